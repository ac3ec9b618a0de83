from contextlib import closing

import numpy as np
import pytest

from avtrack.core.errors import InputError
from avtrack.export.adm_osc import OscSender, OscSettings
from avtrack.export.listener import ListenerSettings, polar, upright_at
from avtrack.rig.pose import Pose
from osc_receiver import osc_receiver, wait_for
from voice_scenes import step


def test_a_receiver_gets_each_person_s_place_as_the_specification_has_it():
    """Azimuth is positive to the left, elevation upward, and distance is a share of dmax, at most 1."""
    listener = ListenerSettings("1, 2, 1.5, 90").stated()  # faces +y, so -x is on their left
    people = [[-1, 2, 1.5], [1, 3, 2.5], [9, 10, 1.5]]
    with osc_receiver() as (port, received), closing(OscSender(OscSettings(port=port))) as sender:
        sender.send(step(0.0, people, ids=[7, 8, 30]), listener)
        wait_for(received, ("/adm/obj/3/mute", 0))
        got = {address: values for address, *values in received}
    assert got["/adm/obj/1/aed"] == pytest.approx([90, 0, 0.4], abs=1e-4)
    assert got["/adm/obj/2/aed"] == pytest.approx([0, 45, 2**0.5 / 5], abs=1e-4)
    assert got["/adm/obj/3/aed"] == pytest.approx([-45, 0, 1], abs=1e-4)
    assert (got["/adm/obj/3/name"], got["/adm/obj/3/dmax"]) == (["person 30"], [5.0])
    types = {(address.split("/")[-1], *map(type, values)) for address, values in got.items()}
    assert types == {("aed", float, float, float), ("name", str), ("dmax", float), ("mute", int)}


def test_someone_who_leaves_is_muted_and_a_newcomer_takes_their_number():
    with osc_receiver() as (port, received):
        with closing(OscSender(OscSettings(port=port))) as sender:
            for time, ids in enumerate([[1, 2], [2], [2, 3]]):
                sender.send(step(time / 25, np.ones((len(ids), 3)), ids=ids), Pose())
        wait_for(received, ("/adm/obj/2/mute", 1))
    first = [values[0] for address, *values in received if address in ("/adm/obj/1/name", "/adm/obj/1/mute")]
    assert first[:5] == ["person 1", 0, 1, "person 3", 0]
    assert {address.split("/")[3] for address, *_ in received} == {"1", "2"}


def test_the_default_destination_is_this_machine_at_the_specification_s_port():
    assert (OscSettings().host, OscSettings().port) == ("127.0.0.1", 4001)


def test_an_array_on_the_ceiling_does_not_swap_left_and_right():
    hanging = Pose.from_rpy(np.array([0, 0, 3.0]), np.array([np.pi, 0, 0]))
    assert polar(upright_at(hanging, np.zeros(3)), np.array([[0, 1, 2.0]]))[0] == pytest.approx(
        [90, -45, 2**0.5]
    )


@pytest.mark.parametrize("pose", ["1,2", "1,2,3,4,5", "here", "0,0,nan", "0,0,inf"])
def test_a_listener_that_is_not_a_pose_is_refused(pose):
    with pytest.raises(InputError, match="Give X,Y,Z"):
        ListenerSettings(pose)
