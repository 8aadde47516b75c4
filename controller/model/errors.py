"""The two ways a command ends badly. Each message is written for the person who will read it."""


class BadInput(Exception):
    """Something a person supplied is wrong. The message names the file, the place and the remedy."""


class Failure(Exception):
    """The input was fine, but the work could not be done."""
