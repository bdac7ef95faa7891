"""`python -m federates FOLDER`: the same as `gridnudge federate FOLDER`, and quicker to start."""

from argparse import ArgumentParser
from pathlib import Path

from federates.process import serve

parser = ArgumentParser("python -m federates", description="Start one federate from its folder.")
parser.add_argument("folder", type=Path)
parser.add_argument("--broker", metavar="HOST:PORT", help="instead of the one in helics.json")
parser.add_argument("--listen", metavar="ADDRESS", help="default: the one that faces the broker")
parser.add_argument(
    "--supervised", action="store_true", help="end with the parent, and leave time-outs to it"
)
arguments = parser.parse_args()
serve(arguments.folder, arguments.broker, arguments.listen, arguments.supervised)
