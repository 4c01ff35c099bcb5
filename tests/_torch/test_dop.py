"""`pl.dop` against the paper, an independent NumPy model and finite differences."""

import itertools

import numpy as np
import oracle
import pytest
import torch

import placement as pl

SQUARE = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
BACKENDS = ["auto", "torch"]
OPTIONS = [
    (name, pl.Ranging(depth_known=known, clock_bias=clock, sigma=0.3, sigma_per_metre=growth))
    for name, known, clock, growth in itertools.product(
        ["gdop", "pdop", "hdop", "vdop", "tdop", "gpa", "hpa", "vpa"], *[[0, 1]] * 2, [0, 0.02]
    )
    if not (name[0] == "v" and known) and not (name == "tdop" and not clock)
]


def random_positions(*shape, seed=0):
    generator = torch.Generator().manual_seed(seed)
    return (20 * torch.randn(*shape, 3, dtype=torch.float64, generator=generator)).requires_grad_()


@pytest.mark.parametrize(
    ("depth", "published"),
    [
        (1000, [1.5651, 1.9538, 1.0607, 1.2862, 0.9682, 1.5811]),
        (2000, [1.5000, 1.7464, 1.2247, 1.4491, 0.8602, 1.0000]),
        (3000, [1.6116, 1.9274, 1.4577, 1.6748, 0.6872, 0.9539]),
    ],
)
def test_table_1_of_the_paper(depth, published):
    x, y = np.meshgrid(*[np.arange(0, 2001, 2)] * 2)  # By symmetry, one quadrant is enough.
    points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, -depth)])
    found = [
        end.item() for m in ("gpa", "hpa", "vpa") for end in pl.dop(SQUARE, points, m).aminmax()
    ]
    assert np.round(found, 4).tolist() == published


@pytest.mark.parametrize(("name", "ranging"), OPTIONS)
def test_kernel_plain_torch_numpy_and_finite_differences_agree(name, ranging):
    beacons, points = random_positions(2, 7), random_positions(11, seed=1)
    cotangents = random_positions(2, 11, seed=2).detach()[..., 0]
    kernel, plain = (pl.dop(beacons, points, name, ranging, backend=b) for b in BACKENDS)
    expected = oracle.metric(beacons[1].detach(), points.detach(), name, ranging)
    np.testing.assert_allclose(kernel[1].detach(), expected, rtol=1e-9)
    torch.testing.assert_close(kernel, plain, rtol=1e-9, atol=0)
    gradients = [torch.autograd.grad(v, (beacons, points), cotangents) for v in (kernel, plain)]
    torch.testing.assert_close(*gradients, rtol=1e-7, atol=1e-10)
    assert torch.autograd.gradcheck(
        lambda b, p: pl.dop(b, p, name, ranging), (beacons, points), fast_mode=True
    )


@pytest.mark.parametrize(("name", "ranging"), OPTIONS)
def test_the_kernel_agrees_with_plain_torch_when_some_beacons_are_unheard(name, ranging):
    ranging = ranging.replace(max_range=60, min_heard=5)
    beacons, points = random_positions(2, 12), random_positions(11, seed=1)
    assert 0.5 < (torch.cdist(beacons, points) < 60).double().mean() < 0.9
    found = [pl.dop(beacons, points, name, ranging, backend=backend) for backend in BACKENDS]
    assert found[0].isfinite().double().mean() > 0.5
    torch.testing.assert_close(*found, rtol=1e-9, atol=0)
    gradients = [torch.autograd.grad(v, (beacons, points), torch.ones_like(v)) for v in found]
    torch.testing.assert_close(*gradients, rtol=1e-7, atol=1e-10)


def test_a_batch_split_over_threads_agrees_with_plain_torch():
    beacons, points = random_positions(3, 5, 9), random_positions(3001, seed=1)
    found = [pl.dop(beacons, points, backend=backend) for backend in BACKENDS]
    assert found[0].shape == (3, 5, 3001)
    torch.testing.assert_close(*found)
    torch.testing.assert_close(*[torch.autograd.grad(v.sum(), (beacons, points)) for v in found])


@pytest.mark.parametrize("backend", BACKENDS)
def test_second_derivatives(backend):
    inputs = random_positions(5), random_positions(3, seed=1)
    assert torch.autograd.gradgradcheck(lambda b, p: pl.dop(b, p, backend=backend), inputs)


def test_the_torch_backend_works_under_torch_func():
    beacons, points = random_positions(4, 5).detach(), random_positions(3, seed=1).detach()
    gradient = torch.func.vmap(torch.func.grad(lambda b: pl.dop(b, points, backend="torch").sum()))
    expected = torch.autograd.grad(pl.dop(beacons.requires_grad_(), points).sum(), beacons)[0]
    torch.testing.assert_close(gradient(beacons.detach()), expected)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("beacons", "point", "ranging"),
    [
        (SQUARE[:2], [3, 4, -500], pl.Ranging()),
        (SQUARE, [3, 4, 0], pl.Ranging()),
        (SQUARE, [0, 0, -700], pl.Ranging(clock_bias=True)),
        ([[1, 2, 3], [2, 4, 6], [3, 6, 9], [7, 14, 21]], [0.1, 0.2, 0.3], pl.Ranging()),
        ([[0.3, 0.7, 0]] * 5, [0, 0, -1], pl.Ranging(depth_known=True)),
        ([[0, 0, 0]] * 4, [0, 0, 0], pl.Ranging()),
    ],
)
def test_no_fix_is_inf_with_zero_gradient(beacons, point, ranging, backend):
    beacons = torch.tensor(beacons, dtype=torch.float64, requires_grad=True)
    value = pl.dop(beacons, [point], "gdop", ranging, backend=backend)
    assert value.item() == np.inf
    assert torch.autograd.grad(value, beacons)[0].eq(0).all()


@pytest.mark.parametrize("backend", BACKENDS)
def test_too_few_beacons_never_give_a_finite_value(backend):
    for count, clock in ((1, False), (2, False), (2, True), (3, True)):
        layouts, ranging = random_positions(300, count), pl.Ranging(clock_bias=clock)
        assert (
            pl.dop(layouts, random_positions(100, seed=1), "hdop", ranging, backend=backend)
            .isinf()
            .all()
        )


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_beacon_on_the_point_is_left_out(backend):
    value = pl.dop(SQUARE, SQUARE[:1], "hdop", pl.Ranging(depth_known=True), backend=backend)
    assert value.item() == pytest.approx(np.sqrt(1.5))


def test_inputs_keep_their_precision_and_their_gradients():
    assert pl.dop(torch.tensor(SQUARE).float(), torch.ones(1, 3)).dtype == torch.float32
    assert pl.dop(np.array(SQUARE)[::-1], np.zeros((0, 3))).shape == (0,)
    x = torch.tensor(900.0, requires_grad=True)
    pl.dop([*SQUARE, [x, 0, 0]], [[0, 0, -1000]]).backward()
    assert x.grad != 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 0]], [[0, 0, 1]]), r"beacons has shape \(1, 2\)"),
        ((SQUARE, [0, 0, 1]), r"points has shape \(3,\)"),
        ((SQUARE, [[0, 0, np.nan]]), "must be finite"),
        ((torch.full((4, 3), np.inf), [[0, 0, 1]]), "must be finite"),
        ((SQUARE, [["a", 0, 1]]), "three numbers"),
        ((SQUARE, [[0, 0, 1]], "gdpo"), "Did you mean 'gdop'"),
        ((SQUARE, [[0, 0, 1]], "tdop"), "clock_bias = true"),
        ((SQUARE, [[0, 0, 1]], "vpa", pl.Ranging(depth_known=True)), "depth_known = false"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(pl.InputError, match=message):
        pl.dop(*arguments)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_torch_func_and_forward_mode_agree_with_the_kernel():
    beacons = torch.tensor([[9, 2, 0], [-7, 8, 1], [-6, -9, 0], [8, -5, 2]], dtype=torch.float64)

    def value(beacons):
        return pl.dop(beacons, [[1, 2, -10]])[0]

    (expected,) = torch.autograd.grad(value(leaf := beacons.clone().requires_grad_()), leaf)
    torch.testing.assert_close(torch.func.grad(value)(beacons), expected)
    torch.testing.assert_close(torch.func.jacfwd(value)(beacons), expected)
    torch.testing.assert_close(torch.vmap(value)(beacons[None])[0], value(beacons))
    with torch.autograd.forward_ad.dual_level():
        dual = value(torch.autograd.forward_ad.make_dual(beacons, beacons))
        tangent = torch.autograd.forward_ad.unpack_dual(dual).tangent
    torch.testing.assert_close(tangent, (expected * beacons).sum())
