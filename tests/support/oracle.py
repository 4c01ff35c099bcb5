"""Reference answers that are independent of the package: the model in NumPy, and point grids."""

import numpy as np
import shapely

import placement as pl


def metric(beacons, points, name="gdop", ranging=None, heard=None):
    """Compute a range-noise metric (p,) at `points` (p, 3), by inverting the normal matrix.

    `heard` (p, n) says which beacons each point uses. By default every point uses all beacons.
    """
    ranging = ranging or pl.Ranging()
    offsets = np.asarray(beacons)[None] - np.asarray(points, float)[:, None]
    ranges = np.linalg.norm(offsets, axis=2, keepdims=True)
    rows = (offsets / ranges)[..., : 2 if ranging.depth_known else 3]
    axes = rows.shape[2]
    if ranging.clock_bias:
        rows = np.concatenate([rows, np.ones_like(ranges)], axis=2)
    if name.endswith("pa"):
        rows = rows / (ranging.sigma + ranging.sigma_per_metre * ranges)
    if heard is not None:
        rows = rows * heard[..., None]
    normal = rows.transpose(0, 2, 1) @ rows + 1e-14 * np.eye(rows.shape[2])
    variances = np.diagonal(np.linalg.inv(normal), axis1=1, axis2=2)
    parts = {"h": slice(2), "v": slice(2, 3), "t": slice(axes, None), "p": slice(axes)}
    part = parts["p"] if name == "gpa" else parts.get(name[0], slice(None))
    return np.sqrt(variances[:, part].sum(axis=1))


def polygon(shape):
    """Return the horizontal outline of a scenario's shape as a Shapely polygon."""
    if shape.shape == "box":
        return shapely.box(shape.x[0], shape.y[0], shape.x[1], shape.y[1])
    if shape.shape == "disc":
        return shapely.Point(shape.center).buffer(shape.radius, quad_segs=512)
    if shape.shape == "corridor":
        return shapely.LineString(shape.path).buffer(shape.width / 2, quad_segs=512)
    return shapely.Polygon(shape.vertices, shape.holes)


def grid(region, size=100_000):
    """Cover `region` with a regular grid of about `size` cells.

    Returns:
        The cell centres (p, 3), for a mean, and points that include the boundary, for a worst case.
    """
    outline, (top, bottom) = polygon(region), region.depth
    layers = 16 if bottom > top else 1
    west, south, east, north = outline.bounds
    step = np.sqrt(outline.area * layers / size)
    x, y = np.meshgrid(_centres(west, east, step), _centres(south, north, step))
    inside = np.column_stack([x.ravel(), y.ravel()])[shapely.contains_xy(outline, x, y).ravel()]
    edge = shapely.get_coordinates(outline.boundary.segmentize(step / 4))
    depths = top + (bottom - top) * (np.arange(layers) + 0.5) / layers
    closed = _stack(np.vstack([inside, edge]), np.unique(np.linspace(top, bottom, layers)))
    return _stack(inside, depths), closed


def _centres(lo, hi, step):
    cells = int((hi - lo) / step) + 1
    return lo + (hi - lo) * (np.arange(cells) + 0.5) / cells


def _stack(xy, depths):
    return np.vstack([np.column_stack([xy, np.full(len(xy), -depth)]) for depth in depths])


def objective(problem, beacons, size=100_000):
    """Compute the problem's mean or worst metric for `beacons` on a grid of about `size` points."""
    centres, closed = grid(problem.region, size)
    name, ranging = problem.objective.metric, problem.ranging
    if problem.objective.reduce == "mean":
        return metric(beacons, centres, name, ranging).mean()
    return metric(beacons, closed, name, ranging).max()


def assert_feasible(problem, beacons, slack=1e-4):
    """Assert that `beacons` (n, 3) meet the problem's placement constraints, to `slack` metres."""
    rules, ranging, region = problem.beacons, problem.ranging, problem.region
    assert beacons.shape == (rules.count, 3)
    free = beacons[len(rules.fixed) :]
    assert np.array_equal(
        beacons[: len(rules.fixed)] * [1, 1, -1], np.reshape(rules.fixed, (-1, 3))
    )
    assert (-free[:, 2] >= rules.depth[0]).all()
    assert (-free[:, 2] <= rules.depth[1]).all()
    sites = shapely.points(free[:, :2])
    if rules.area:
        assert shapely.distance(polygon(rules.area), sites).max(initial=0) < 0.02
    for zone in rules.keep_out:
        assert not shapely.contains(polygon(zone).buffer(-slack), sites).any()
    for i in range(len(rules.fixed), len(beacons)):
        apart = np.linalg.norm(beacons[:i] - beacons[i], axis=1)
        assert (apart >= rules.min_separation - slack).all()
        assert (apart <= (rules.max_separation or np.inf) + slack).all()
    if region.shape == "points":
        points = np.array(region.points)[:, :3] * [1, 1, -1]
    else:
        points = grid(region, 4000)[1]
    ranges = np.linalg.norm(free[:, None] - points, axis=2)
    assert ranging.min_heard or (ranges <= (ranging.max_range or np.inf) + slack).all()
    assert (ranges >= ranging.min_range - slack).all()


def write_grid(path, elevation, half_width=1000, cell=10):
    """Write an ESRI ASCII grid of `elevation(x, y)`, centred on the origin. Lengths are metres."""
    axis = np.arange(-half_width, half_width + 1, cell)
    z = np.nan_to_num(elevation(*np.meshgrid(axis, axis[::-1])), nan=-9999)
    header = (
        f"ncols {len(axis)}\nnrows {len(axis)}\nxllcenter {axis[0]}\nyllcenter {axis[0]}\n"
        f"cellsize {cell}\nNODATA_value -9999"
    )
    np.savetxt(path, z, "%.4f", header=header, comments="")


def in_sight(beacons, points, floor):
    """Return whether each straight path (p, n) stays above the seabed, whose z is `floor(x, y)`."""
    clear = np.ones((len(points), len(beacons)), bool)
    for share in np.linspace(0, 1, 150):
        x, y, z = (points[:, None] + share * (beacons - points[:, None])).transpose(2, 0, 1)
        clear &= z >= floor(x, y)
    return clear
