"""Prints a Compose file as JSON, with its anchors merged and its variables filled in from an env file.

Usage: compose_model.py COMPOSE_FILE ENV_FILE
"""

import json
import re
import sys
from pathlib import Path

import yaml

VARIABLE = re.compile(r"\$\{(?P<name>\w+)(?::-(?P<default>[^}]*)|:\?[^}]*)?\}")


def model(compose_file: Path, env_file: Path) -> object:
    lines = env_file.read_text().splitlines()
    variables = dict(line.split("=", 1) for line in lines if line and not line.startswith("#"))

    def value(match: re.Match[str]) -> str:
        return variables[match["name"]] if match["default"] is None else variables.get(match["name"], match["default"])

    compose = yaml.safe_load(VARIABLE.sub(value, compose_file.read_text()))
    for service in compose["services"].values():
        # A variable with no value takes the caller's.
        environment = service.get("environment", {})
        environment.update({name: variables[name] for name, given in environment.items() if given is None})
    return compose


if __name__ == "__main__":
    print(json.dumps(model(Path(sys.argv[1]), Path(sys.argv[2]))))
