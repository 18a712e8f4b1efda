"""Notices that a user needs only once, however many worker processes have cause to give them."""

import sys

#: What has been said, here or by a worker.
SAID: set[str] = set()


def say_once(text: str) -> None:
    if text not in SAID:
        SAID.add(text)
        print(text, file=sys.stderr)
