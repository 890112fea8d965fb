import pytest

from streamsmooth.service.intake.clock import Clock


class Wall:
    def __init__(self):
        self.time = 100.0
        self.clock = Clock(read=lambda: self.time)

    def outage_over(self, *steps):
        for step in steps:
            self.time += step
            self.clock.now()
        return sum(outage.seconds for outage in self.clock.take_outage())


def test_only_time_spent_deaf_is_an_outage():
    wall = Wall()
    assert wall.outage_over(0.5, 0.5) == 1.0
    wall.clock.listen(after=0.25)
    assert wall.outage_over(0.5, 0.5, 0.5) == 0.25
    wall.clock.go_deaf()
    assert wall.outage_over(0.5) == 0.5


@pytest.mark.parametrize("step", [3600.0, -3600.0])
def test_a_suspend_or_a_set_clock_is_no_silence(step):
    wall = Wall()
    wall.clock.listen()
    assert wall.outage_over(0.5, step, 0.5) == step
    assert not wall.clock.is_deaf
