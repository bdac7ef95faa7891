"""`python -m gridnudge.federation RUN`: the supervisor's entry in runner.json."""

from argparse import ArgumentParser
from pathlib import Path

from gridnudge.runs.federation.supervisor import summarise_by_hand, supervise


def main() -> None:
    """Supervise the run folder that the command line names, or only write its results."""
    parser = ArgumentParser("python -m gridnudge.federation", description="Supervise a federation.")
    parser.add_argument("run", type=Path)
    parser.add_argument(
        "--summarise",
        action="store_true",
        help="only write the results of federates that have ended",
    )
    arguments = parser.parse_args()
    (summarise_by_hand if arguments.summarise else supervise)(arguments.run.resolve())


if __name__ == "__main__":
    main()
