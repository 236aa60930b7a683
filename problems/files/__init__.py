"""Reading and writing the user's files. Every failure is an InputError that starts with the file's name."""

from problems.files.claims import read_claims
from problems.files.disk import write_whole
from problems.files.keys import read_keys

__all__ = ["read_claims", "read_keys", "write_whole"]
