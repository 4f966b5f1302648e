import numpy as np
import pytest

from drivers.grids import GRID_NAMES, grid_model, grid_positions, layout_positions
from drivers.streams import StreamInfo
from realtime_core.errors import InputError


def picture(name, **options):
    """Rows of channel numbers, with 0 where there is no electrode."""
    columns, rows = (grid_positions(name, **options) / int(name[2:4])).astype(int).T
    table = np.zeros((rows.max() + 1, columns.max() + 1), int)
    table[rows, columns] = np.arange(1, len(rows) + 1)
    return table.tolist()


@pytest.mark.parametrize(
    ("name", "first_row", "last_row"),
    [
        ("GR04MM1305", [0, 25, 26, 51, 52], [12, 13, 38, 39, 64]),
        ("HD08MM1305", [52, 39, 26, 13, 0], [64, 51, 38, 25, 12]),
        ("GR10MM0808", [8, 16, 24, 32, 40, 48, 56, 64], [1, 9, 17, 25, 33, 41, 49, 57]),
        ("HD10MM0808", [64, 56, 48, 40, 32, 24, 16, 8], [57, 49, 41, 33, 25, 17, 9, 1]),
        ("HD05MM0804", [1, 9, 17, 25], [8, 16, 24, 32]),
        ("GR10MM0804", [32, 24, 16, 8], [25, 17, 9, 1]),
        ("HD04MM1606", [81, 65, 49, 33, 17, 1], [96, 80, 64, 48, 32, 16]),
        ("HD02MM0808", [53, 54, 55, 56, 64, 63, 62, 61], [16, 15, 14, 13, 12, 11, 10, 9]),
    ],
)
def test_maps_are_the_published_ones(name, first_row, last_row):
    rows = picture(name)
    assert (rows[0], rows[-1]) == (first_row, last_row)


@pytest.mark.parametrize("name", GRID_NAMES)
def test_a_name_tells_rows_and_columns_in_either_order(name):
    assert np.shape(picture(name)) == (int(name[6:8]), int(name[8:]))
    assert picture((name[:6] + name[8:] + name[6:8]).lower()) == picture(name)


def test_rotation_is_clockwise_and_follows_mirroring():
    plain = picture("GR04MM1305")
    assert picture("GR04MM1305", rotate=90) == np.rot90(plain, -1).tolist()
    assert picture("GR04MM1305", mirror=True) == np.fliplr(plain).tolist()
    turned = picture("GR04MM1305", mirror=True, rotate=270)
    assert turned == np.rot90(np.fliplr(plain)).tolist()


def test_bad_maps_are_refused():
    with pytest.raises(InputError, match="Did you mean GR04MM1305"):
        grid_positions("GR4MM1305")
    with pytest.raises(InputError, match="45 degrees"):
        grid_positions("GR04MM1305", rotate=45)
    with pytest.raises(InputError, match="lacks channel 3"):
        layout_positions([[1, 2], [2, 4]], 5)


def described(positions_mm, **meta):
    labels = tuple(map(str, range(len(positions_mm))))
    return StreamInfo("grid", "emg", 2048, labels, "uV", positions_mm=positions_mm, meta=meta)


@pytest.mark.parametrize("name", GRID_NAMES)
def test_a_model_is_known_by_its_positions(name):
    assert grid_model(described(grid_positions(name) + 7)) == name
    turned = grid_positions(name, rotate=180, mirror=name.startswith("HD"))
    assert grid_model(described(turned, model=name)) == name
    assert grid_model(described(np.roll(turned, 1, axis=0), model=name)) is None
