"""The name under which a job is sent, and by which it is found if its id was never seen."""

import time
import uuid
from datetime import UTC, datetime, timedelta

TAG_KEY = "nrpe"  # where a provider's tags have keys and values
_CLOCKS_MAY_DIFFER = timedelta(days=1)
_RECENT = timedelta(minutes=15)  # sending a large job can itself take minutes


def new_tag() -> str:
    return f"nrpe-{int(time.time())}-{uuid.uuid4().hex[:16]}"


def earliest_time(tag: str) -> datetime:
    """Return a time before which the provider cannot have created the job with this tag."""
    return _time_of(tag) - _CLOCKS_MAY_DIFFER


def is_recent(tag: str) -> bool:
    """Tell whether the provider may not have listed the job with this tag yet."""
    return datetime.now(UTC) - _time_of(tag) < _RECENT


def _time_of(tag: str) -> datetime:
    return datetime.fromtimestamp(int(tag.split("-")[1]), UTC)
