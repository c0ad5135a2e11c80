"""Write a file whole or not at all."""

import os
import uuid
from pathlib import Path

from opfrel.support.errors import refusal


def write_whole(path: Path, content: bytes) -> None:
    """Put the content in place by one rename, so that a failure leaves what was there."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cause = f"the file cannot be written ({error.strerror})."
        raise refusal(str(path), cause, "Name a file in a folder that you can write to.") from None
