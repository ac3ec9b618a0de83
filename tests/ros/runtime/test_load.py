from avtrack.vision.detection.shedding import STEPS
from avtrack_ros.runtime.load import RECOVERY, WINDOW, LoadController


def steps(controller, windows, waited=0.0, lost=0):
    """The step after each window of such frames."""
    found = []
    for _ in range(windows):
        for _ in range(-(-WINDOW // (1 + lost))):
            controller.note(waited, lost)
        found.append(controller.step)
    return found


def test_late_frames_make_it_look_less_often_but_never_skip_a_frame():
    found = steps(LoadController(), 6, waited=0.06)
    assert found == [1, 2, 2, 2, 2, 2]
    assert not any(STEPS[step].period for step in found)


def test_lost_frames_take_it_through_every_step_in_order_and_calm_brings_it_back_slowly():
    controller = LoadController()
    assert steps(controller, 6, lost=1) == [1, 2, 3, 4, 5, 5]
    assert steps(controller, 6 * RECOVERY)[RECOVERY - 2 :: RECOVERY] == [5, 4, 3, 2, 1, 0]


def test_once_no_frame_is_lost_every_frame_is_used_again_though_they_are_late():
    controller = LoadController()
    steps(controller, 5, lost=1)
    assert steps(controller, 5 * RECOVERY, waited=0.06)[-1] == 2


def test_an_odd_late_frame_sheds_nothing():
    controller = LoadController()
    for index in range(20 * WINDOW):
        controller.note(0.2 if index % 10 == 0 else 0.001, 0)
        assert controller.step == 0
