"""The paper's adaptive tangential objective shaping, and its test of boundary equilibria."""

import numpy as np

from refgov_ros.control.arrays import Array, Mask, dot, unit
from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.swarm import Shaping


def reduced_hessian(lagrangian_hessian: Array, normal: Array) -> Array:
    """T' (Hess C - lambda Hess eta) T at a boundary equilibrium, (d - 1, d - 1).

    Positive definite: the point attracts. With a negative eigenvalue it is a saddle. Shaping of
    strength sigma subtracts sigma times the identity.
    """
    tangents = np.linalg.svd(normal[None])[2][1:]
    return tangents @ lagrangian_hessian @ tangents.T


def potential(away: Array, normal: Array, strength: Array, radius: float) -> tuple[Array, Array]:
    """Phi and its gradient, at `away` = r - xi (..., d), for the boundary's normal at xi."""
    along = away - dot(away, normal)[..., None] * normal
    height = strength * np.exp(-dot(away, away) / radius**2)
    spread = dot(along, along)
    return -height * spread / 2, -height[..., None] * (along - spread[..., None] * away / radius**2)


def _smoothstep(x: Array) -> Array:
    x = np.clip(x, 0.0, 1.0)
    return x * x * (3 - 2 * x)


class TangentialShaping:
    """One state (sigma, xi) for each vehicle and obstacle."""

    def __init__(self, settings: Shaping, fence: Fence) -> None:
        self._settings, self._fence = settings, fence
        self._faces = np.flatnonzero(~fence.convex.all(axis=0))
        n, _, d = fence.normals.shape
        self.strength = np.zeros((n, len(self._faces)))
        self.anchor = np.full((n, len(self._faces), d), np.nan)

    def restart(self, rows: Mask) -> None:
        self.strength[rows], self.anchor[rows] = 0.0, np.nan

    def gradient(self, reference: Array, cost_gradient: Array, dt: float) -> Array:
        """Advance the states by `dt`, and return the sum of the gradients of Phi, (n, d)."""
        settings, fence, faces = self._settings, self._fence, self._faces
        if not len(faces):
            return np.zeros(reference.shape)
        here = reference[:, None]
        self.anchor = np.where(np.isnan(self.anchor), here, self.anchor)
        value = fence.barriers(fence.distances(reference))[0][:, faces]
        cosine = dot(fence.gradients(reference)[:, faces], unit(cost_gradient)[:, None])
        awake = _smoothstep(1 - value / settings.reach) * ~fence.convex[:, faces]
        awake *= _smoothstep((cosine - settings.alignment) / (1 - settings.alignment))
        rise = -np.expm1(-settings.strength_rate * dt)
        self.strength += rise * (settings.strength * awake - self.strength)
        self.anchor -= np.expm1(-settings.anchor_rate * awake * dt)[..., None] * (
            here - self.anchor
        )
        normals = np.stack(
            [fence.gradients(self.anchor[:, j])[:, face] for j, face in enumerate(faces)], axis=1
        )
        return potential(here - self.anchor, normals, self.strength, settings.radius)[1].sum(axis=1)
