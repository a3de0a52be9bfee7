"""Membership of cones and their duals. Each row of a table is one cone's vector.

The dual of ∏ headᵢ^aᵢ ≥ ‖tail‖ is ∏ (headᵢ/aᵢ)^aᵢ ≥ ‖tail‖. That of the exponential cone is
(u, v, w) with u ≤ 0 ≤ w and v ≥ u + u·log(−w/u). The semidefinite cone is its own dual.
"""

import numpy as np

from bdro._arrays import Array
from reformulations.cones.affine import Affine, stacked
from reformulations.cones.program import Cone


def signs(cone: Cone) -> Array:
    """The sign that each entry of a dual vector must have, or 0."""
    if cone.kind == "exp":
        return np.array([-1, 0, 1])
    return (np.arange(cone.size) < len(cone.exponents)).astype(int)


def into_dual(cone: Cone, z: Array) -> Array:
    """A nearby point of the dual cone."""
    z = np.where(z * signs(cone) < 0, 0.0, z)
    if cone.kind == "psd":
        values, vectors = np.linalg.eigh(matrices(cone, z))
        return z + triangles(vectors * np.maximum(-values, 0)[:, None] @ vectors.mT)
    if cone.kind == "exp":
        z[:, 0] *= z[:, 2] > 0
        z[:, 1] = np.maximum(z[:, 1], z[:, 0] * (1 + _log_ratio(z)))
        return z
    mean, length = _mean_and_length(cone, z)
    z[:, len(cone.exponents) :] *= np.where(length > mean, mean / length, 1)[:, None]
    return z


def dual_faces(cone: Cone, z: Array, rows: Array) -> tuple[Affine, Array]:
    """Linear functions of a change in z, and how far each can fall before z leaves the cone."""
    if cone.kind == "psd":
        faces = [_null_space(cone, own, at) for own, at in zip(z, rows, strict=True)]
        return stacked([face for face, _ in faces]), np.concatenate([room for _, room in faces])
    if cone.kind == "exp":
        ratio = np.where(z[:, 0] < 0, -z[:, 0] / z[:, 2], 0)
        normal = np.column_stack([-_log_ratio(z), np.ones(len(z)), ratio])
    else:
        heads, (mean, length) = len(cone.exponents), _mean_and_length(cone, z)
        normal = np.hstack([cone.exponents * mean[:, None] / z[:, :heads], -z[:, heads:]])
        normal[:, heads:] /= length[:, None]
        normal[~np.isfinite(normal)] = 0
    count = len(z)
    face = Affine(np.repeat(np.arange(count), cone.size), rows.ravel(), normal.ravel(), 0 * z[:, 0])
    return face, np.maximum(np.vecdot(normal, z), 0)


def contains(cone: Cone, s: Array, slack: Array) -> Array:
    """Whether each vector is in the cone, once its entries may move by `slack`."""
    if cone.kind == "psd":
        return np.linalg.eigvalsh(matrices(cone, s))[:, 0] >= -slack.max(axis=1)
    if cone.kind == "exp":
        x, y, z = s[:, 0] - slack[:, 0], s[:, 1] + slack[:, 1], s[:, 2] + slack[:, 2]
        at_face = (s[:, 1] <= slack[:, 1]) & (x <= 0)
        return (y >= 0) & (z >= 0) & (at_face | (x <= y * np.log(z / y)))
    heads = len(cone.exponents)
    head, tail = s[:, :heads] + slack[:, :heads], (np.abs(s) - slack)[:, heads:].clip(min=0)
    mean = (head.clip(min=0) ** cone.exponents).prod(axis=1)
    return (head >= 0).all(axis=1) & (mean >= np.linalg.norm(tail, axis=1))


def matrices(cone: Cone, table: Array) -> Array:
    i, j = np.tril_indices(cone.order)
    full = np.zeros((len(table), cone.order, cone.order))
    full[:, i, j] = full[:, j, i] = table / np.where(i == j, 1, np.sqrt(2))
    return full


def triangles(full: Array) -> Array:
    i, j = np.tril_indices(full.shape[-1])
    return (full[:, i, j] + full[:, j, i]) * np.where(i == j, 0.5, np.sqrt(0.5))


def _log_ratio(z: Array) -> Array:
    return np.where(z[:, 0] < 0, np.log(z[:, 2]) - np.log(-z[:, 0]), 0)


def _mean_and_length(cone: Cone, z: Array) -> tuple[Array, Array]:
    heads = len(cone.exponents)
    mean = ((z[:, :heads] / cone.exponents) ** cone.exponents).prod(axis=1)
    return mean, np.linalg.norm(z[:, heads:], axis=1)


def _null_space(cone: Cone, z: Array, rows: Array) -> tuple[Affine, Array]:
    """The matrix's entries in the basis of its eigenvectors whose eigenvalues are about 0."""
    values, vectors = np.linalg.eigh(matrices(cone, z[None])[0])
    a, b = np.tril_indices(int((values < 1e-5 * values[-1]).sum()))
    normal = triangles(vectors.T[a, :, None] * vectors.T[b, None])
    places = np.repeat(np.arange(len(a)), cone.size), np.tile(rows, len(a))
    return Affine(*places, normal.ravel(), np.zeros(len(a))), np.sqrt(np.abs(values[a] * values[b]))
