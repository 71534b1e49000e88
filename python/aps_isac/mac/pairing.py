# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the UEs that share each group of subcarriers, one stream after the other.

A group starts with its owner. The UE that joins is the one that adds most to

    sum over the group's UEs u of  weight[u] log2(1 + SINR[u] / gap[u])

under the MMSE receiver, if any adds enough (after Dimic and Sidiropoulos, 2005). So UEs whose
channels point the same way are never put together.
"""

import numpy as np

from ..common import Complex, Index, Real
from ..phy.data.mmse import sinr

_PROBES = (0.25, 0.75)  # where in a group its channels are looked at
_WORTH_WHILE = 1.05
NOBODY = -1


def _padded(values: Complex | Real) -> Complex:
    """With zeros for NOBODY."""
    return np.concatenate([values, np.zeros_like(values[:1])])


def paired(
    channels: Complex, group_of: Index, owners: Index, weights: Real, gaps: Real, streams: int
) -> Index:
    """[group, stream]: the UE in each place, or NOBODY.

    Args:
        channels: [ue, tone, antenna], over the noise's amplitude.
        group_of: [tone], ascending.
        weights: [ue]. One with 0 joins no group.
    """
    ues, groups = len(channels), np.arange(len(owners))
    first, sizes = group_of.searchsorted(groups), np.bincount(group_of)
    probes = _padded(channels)[:, first[:, None] + (sizes[:, None] * _PROBES).astype(int)]
    weights, gaps = np.append(weights, 0), np.append(gaps, 1)

    def worth(sets: Index) -> Real:
        """Of [..., group, stream]."""
        found = sinr(probes[sets, groups[:, None]].swapaxes(-2, -3)) / gaps[sets][..., None, :]
        return np.asarray(np.sum(np.log2(1 + found).sum(axis=-2) * weights[sets], axis=-1))

    members = owners[:, None]
    while members.shape[1] < min(streams, ues):
        joining = np.broadcast_to(np.arange(ues)[:, None, None], (ues, len(groups), 1))
        trials = np.concatenate([np.broadcast_to(members, (ues, *members.shape)), joining], axis=2)
        is_free = (joining != members).all(axis=2) & (weights[:-1, None] > 0)
        values = worth(trials) * is_free
        best = np.where(
            values.max(axis=0) > _WORTH_WHILE * worth(members), values.argmax(0), NOBODY
        )
        if (best == NOBODY).all():
            break
        members = np.column_stack([members, best])
    return members


def shared_snr(channels: Complex, members: Index) -> Real:
    """[ue, tone]: each one's SINR where it is among the `members` [tone, stream], and else 0."""
    tones = np.arange(len(members))[:, None]
    found = np.zeros((len(channels) + 1, len(members)))
    found[members, tones] = sinr(_padded(channels)[members, tones])
    return found[:-1]
