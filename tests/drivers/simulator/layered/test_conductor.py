"""The layered conductor against the formula for one tissue, and against finite elements."""

import numpy as np
import pytest
import skfem

from drivers.simulator.layered.conductor import LeadField, Tissues

ALONG_MM = np.array([0.0, 2, 4, 7, 12, 20])
AROUND = [(x, z) for x in (0.0, 4, 10) for z in (2.5, 5.0, 8.5, 14.0)]
"""Lines along the neck, by their distance from the electrode and their depth."""


def on_lines(lines):
    return np.array([[[x, y, z] for y in ALONG_MM] for x, z in lines])


def lead_field(tissues, diameter_mm, points_mm):
    lead = LeadField(tissues, diameter_mm, (1.0, 15.0))
    return lead.mean_at(points_mm[:, None], np.zeros((1, 3)), np.zeros(1))[0, ..., 0]


def worst_error(ours, theirs):
    """Of the differences that a fibre's dipoles feel: along each line, and between lines."""
    along, between = (
        np.linalg.norm(np.diff(ours - theirs, axis=axis), axis=1)
        / np.linalg.norm(np.diff(theirs, axis=axis), axis=1)
        for axis in (1, 0)
    )
    return max(along.max(), between.max())


@pytest.mark.parametrize(
    ("tissues", "across", "along"),
    [(Tissues(0, 0, 1), 0.09, 0.4), (Tissues(1.5, 4, 0.2, 0.2, 0.2, 0.2), 0.2, 0.2)],
    ids=["muscle alone", "three layers alike"],
)
def test_one_tissue_gives_the_half_spaces_formula(tissues, across, along):
    points = on_lines(AROUND)
    x, y, z = np.moveaxis(points, 2, 0)
    expected = 1 / (2 * np.pi * across * np.sqrt(along / across * (x**2 + z**2) + y**2))
    assert worst_error(lead_field(tissues, 0, points), expected) < 0.01


def finite_elements(tissues, diameter_mm, points_mm):
    """Solve a quarter of a slab, into which a current enters evenly through a disc."""
    plane = np.concatenate(
        [np.arange(0, 2, 0.25), np.geomspace(2, 22, 22), [26, 33, 45, 70, 120, 250]]
    )
    skin_mm, top_mm = tissues.skin_mm, tissues.skin_mm + tissues.fat_mm
    below = top_mm + np.concatenate([np.arange(0.5, 11.1, 0.5), [13, 16, 22, 33, 55, 100, 250]])
    depths = np.concatenate(
        [np.linspace(0, skin_mm, 4)[:-1], np.linspace(skin_mm, top_mm, 9), below]
    )
    mesh = skfem.MeshHex.init_tensor(plane, plane, depths)
    basis = skfem.Basis(mesh, skfem.ElementHex1(), intorder=2)

    @skfem.BilinearForm
    def conduction(u, v, w):
        z = w.x[2]
        above = np.where(z < skin_mm, tissues.skin_s_m, tissues.fat_s_m)
        across, along = (
            np.where(z < top_mm, above, s) for s in (tissues.across_s_m, tissues.along_s_m)
        )
        return (
            across * (u.grad[0] * v.grad[0] + u.grad[2] * v.grad[2]) + along * u.grad[1] * v.grad[1]
        )

    near = mesh.facets_satisfying(lambda p: (p[2] == 0) & (np.hypot(p[0], p[1]) < diameter_mm))
    on_disc = skfem.LinearForm(lambda v, w: v * (np.hypot(w.x[0], w.x[1]) < diameter_mm / 2))
    current = on_disc.assemble(skfem.FacetBasis(mesh, basis.elem, facets=near, intorder=8))
    far = basis.get_dofs(lambda p: p.max(axis=0) >= 250)
    system = skfem.condense(conduction.assemble(basis), current / current.sum() / 4, D=far)
    potential = skfem.solve(*system, solver=skfem.solver_iter_pcg(rtol=1e-8))
    return (basis.probes(points_mm.reshape(-1, 3).T) @ potential).reshape(points_mm.shape[:2])


@pytest.mark.slow
@pytest.mark.parametrize("skin_s_m", [0.0005, 0.2])
def test_fat_skin_and_a_wide_electrode_agree_with_finite_elements(skin_s_m):
    tissues, points = Tissues(1.5, 2.5, skin_s_m), on_lines(AROUND)
    expected = finite_elements(tissues, 3, points)
    assert worst_error(lead_field(tissues, 3, points), expected) < 0.03
    assert worst_error(lead_field(tissues, 0, points), expected) > 0.06, "the size must show"
    assert worst_error(lead_field(Tissues(0, 0, 1), 3, points), expected) > 0.3


def test_moving_the_source_is_moving_the_electrode_the_other_way():
    lead = LeadField(Tissues(1.5, 2.5, 0.01), 2, (1.0, 15.0))
    points, electrodes = on_lines(AROUND)[:, None], np.array([[3.0, 5, 0], [3, -2.3, 0]])
    still, raised = lead.mean_at(points, electrodes, np.array([0, 7.3]))
    np.testing.assert_allclose(raised[..., 0], still[..., 1], atol=1e-6)
    assert abs(raised - still).max() > 0.01
