import datetime

import numpy as np
import pytest

from priming_agents import AudienceTS
from priming_gym.logs._count.level_rules import Request
from priming_gym.support.spans import seconds_in

READERS = [
    lambda span: seconds_in("span", span),
    lambda span: Request.of(span, "count").window.seconds,
    lambda span: float(AudienceTS(2, half_life=span).half_life.removesuffix("s")),
]


@pytest.mark.parametrize("read", READERS)
def test_every_form_of_a_span_is_read_alike(read):
    two_hours = np.timedelta64(2, "h")
    for span in (
        "2h",
        "120min",
        datetime.timedelta(hours=2),
        two_hours,
        two_hours.astype("m8[ns]"),
    ):
        assert read(span) == 7200
    for unclear in ("1M", np.timedelta64(1, "M"), np.timedelta64(5), np.timedelta64("NaT", "s")):
        with pytest.raises(ValueError, match="could mean minutes|must be a span"):
            read(unclear)
