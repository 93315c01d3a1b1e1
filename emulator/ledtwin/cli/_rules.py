"""The options that change what the checker does about a rule."""

import argparse
from typing import Any

from ledtwin.checker.rules import promoted_rules


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for option, text in (
        ("--waive", "ignore a rule"),
        (
            "--promote",
            "make errors of a warning, of `ratings` (what can damage a part) or of `all`",
        ),
    ):
        parser.add_argument(option, action="append", default=[], metavar="RULE", help=text)


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """For `Bench` or `replay`."""
    return {"waive": args.waive, "promote": promoted_rules(args.promote)}
