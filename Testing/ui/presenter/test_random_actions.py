"""Whatever is done to two patients, what is shown, scored and exported agree, or the panel says why not."""

import os

import pytest

from support.random_user import RandomUser

pytestmark = pytest.mark.usefixtures("hurried")


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDPLANNER_SEQUENCES", "3"))))
def test_a_random_sequence_of_actions_never_mixes_patients_or_figures(module, patients, no_report, tmp_path, seed):
    user = RandomUser(module, patients, tmp_path, seed)
    try:
        user.run()
    finally:
        print("\n".join([*user.log, module["Problems"].text, module["Progress"].text, *module.errors]))
