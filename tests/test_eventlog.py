from streamsmooth.eventlog import RateLimiter


def test_each_kind_has_its_own_allowance_and_reports_what_it_left_out(events):
    now = [0.0]
    limiter = RateLimiter(burst=2, period=60.0, clock=lambda: now[0])
    for _ in range(100):
        limiter.warn("dropped", reason="unreadable")
    limiter.warn("dropped", reason="too_late", stream=None)
    now[0] = 61.0
    limiter.warn("dropped", reason="unreadable")
    assert [(event["reason"], event.get("not_logged")) for event in events] == [
        ("unreadable", None),
        ("unreadable", None),
        ("too_late", None),
        ("unreadable", 98),
    ]
