"""The published ampacities of the IEEE test feeders' conductors, which their OpenDSS files omit.

The source is W. H. Kersting, "Radial distribution test feeders", IEEE PES Winter Meeting, 2001.
Its configuration tables name each line's phase conductor, and its conductor and cable tables give
the ampacity. A cable has the ampacity of the cable in a duct, not that of its bare conductor.
"""

from dataclasses import replace

from feeders.opendss.syntax import Command

CONDUCTOR_AMPS = {
    "556,500 26/7 ACSR": 730,
    "336,400 26/7 ACSR": 530,
    "4/0 6/1 ACSR": 340,
    "1/0 ACSR": 230,
    "#2 6/1 ACSR": 180,
    "#4 6/1 ACSR": 140,
    "1,000,000 AA concentric neutral": 550,
    "500,000 AA concentric neutral": 385,
    "250,000 AA concentric neutral": 260,
    "2/0 AA concentric neutral": 200,
    "1/0 AA concentric neutral": 175,
    "#2 AA concentric neutral": 135,
    "1/0 AA tape shield": 165,
}
# By feeder, the phase conductor of each configuration. Line codes have the configurations' numbers.
PHASE_CONDUCTORS = {
    "ieee13": {
        601: "556,500 26/7 ACSR",
        602: "4/0 6/1 ACSR",
        **dict.fromkeys((603, 604, 605), "1/0 ACSR"),
        606: "250,000 AA concentric neutral",
        607: "1/0 AA tape shield",
    },
    "ieee34": {
        300: "1/0 ACSR",
        **dict.fromkeys((301, 304), "#2 6/1 ACSR"),
        **dict.fromkeys((302, 303), "#4 6/1 ACSR"),
    },
    "ieee37": {
        721: "1,000,000 AA concentric neutral",
        722: "500,000 AA concentric neutral",
        723: "2/0 AA concentric neutral",
        724: "#2 AA concentric neutral",
    },
    "ieee123": {
        **dict.fromkeys(range(1, 9), "336,400 26/7 ACSR"),
        **dict.fromkeys((9, 10, 11), "1/0 ACSR"),
        12: "1/0 AA concentric neutral",
    },
}


def with_ampacities(model: str, commands: list[Command]) -> list[Command]:
    """Return a model's commands with the published ampacity on each line code, if it has any.

    A rating that the script itself states comes later, and so takes precedence.
    """
    amps = {
        f"linecode.{configuration}": CONDUCTOR_AMPS[conductor]
        for configuration, conductor in PHASE_CONDUCTORS.get(model, {}).items()
    }
    rated = []
    for command in commands:
        if (
            command.verb == "new"
            and command.target in amps
            and "normamps" not in command.text.lower()
        ):
            rated.append(replace(command, text=f"{command.text} normamps={amps[command.target]}"))
        else:
            rated.append(command)
    return rated
