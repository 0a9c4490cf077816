"""A family without its measurements. Its members keep only their places and their bands."""

from dataclasses import replace

import numpy as np

from cardsmith.models.family.model import AnyFamily, FamilyRecord, Member


def without_data(family: AnyFamily) -> AnyFamily:
    none = np.empty((0, *family.default_member.s.shape[1:]), complex)
    members = tuple(
        Member(f"member {number}", one.point, np.array(one.band), none)
        for number, one in enumerate(family.fitted, 1)
    )
    record = FamilyRecord(has_noise_data=family.has_noise_data)
    return replace(family, members=members, record=record)
