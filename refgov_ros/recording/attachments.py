"""The files that a scenario names, as the text of one message."""

import base64
import json
from collections.abc import Mapping

FILES_TOPIC = "/refgov/files"  # JSON: each path, as the scenario has it, to its bytes in base64


def pack(files: Mapping[str, bytes]) -> str:
    return json.dumps({name: base64.b64encode(data).decode() for name, data in files.items()})


def unpack(text: str) -> dict[str, bytes]:
    """Raises ValueError unless `pack` could have made the text."""
    try:
        packed = json.loads(text).items()
        return {name: base64.b64decode(data, validate=True) for name, data in packed}
    except (AttributeError, TypeError, RecursionError) as error:
        raise ValueError from error
