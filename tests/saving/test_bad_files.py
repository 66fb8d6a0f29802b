"""A bad file gives one line that names it, and never a model that reads out of bounds."""

import io
import pickle
import tracemalloc
import zipfile

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import skrain
from skrain._saving import archive, read_metadata
from tests.saving.comparing import contents
from tests.saving.editing import pack, places, unpack
from tests.saving.write_fixtures import FIXTURES, predict

V1 = FIXTURES / "v1"


def refusal(path, read=skrain.load):
    with pytest.raises(ValueError, match=path.name) as caught:
        read(path)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def edited(tmp_path, name, where, change, folder=V1):
    """A fixture in which the value at a dotted path is changed."""
    header, model = unpack(folder / f"{name}.skrain")
    *keys, last = (int(key) if key.isdigit() else key for key in where.split("."))
    at = model
    for key in keys:
        at = at[key]
    at[last] = change(at[last]) if callable(change) else change
    return pack(tmp_path / "edited.skrain", header, model)


def npz():
    np.savez(content := io.BytesIO(), rain=np.zeros(3))
    return content.getvalue()


@pytest.mark.parametrize("content", [b"", b"time,rain\n", pickle.dumps([1]), npz()], ids=len)
@pytest.mark.parametrize("read", [skrain.load, read_metadata])
def test_other_files_are_not_taken_for_models(tmp_path, content, read):
    (tmp_path / "other").write_bytes(content)
    assert "is not a saved skrain model" in refusal(tmp_path / "other", read)


def test_a_missing_file_is_the_usual_error(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        skrain.load(tmp_path / "absent")


@pytest.mark.parametrize("kept", [10, 2000, -1])
def test_a_file_that_was_cut_short(tmp_path, kept):
    (tmp_path / "short").write_bytes((V1 / "pipeline.skrain").read_bytes()[:kept])
    assert "cut short" in refusal(tmp_path / "short")


def test_a_flipped_bit_is_refused_unless_it_changes_nothing(tmp_path):
    path, original = tmp_path / "flipped", (V1 / "gaussian.skrain").read_bytes()
    expected, n_refused = contents(skrain.load(V1 / "gaussian.skrain")), 0
    for position in range(len(original)):
        content = bytearray(original)
        content[position] ^= 1 << position % 8
        path.write_bytes(content)
        try:
            assert contents(skrain.load(path)) == expected
        except ValueError:
            n_refused += bool(refusal(path))
    assert n_refused > len(original) / 2


def test_a_newer_format_is_refused_before_the_rest_is_read(tmp_path):
    path = pack(tmp_path / "newer", {"format": "skrain model", "version": 99}, "anything")
    assert "format version 99, from a newer skrain" in refusal(path)


@pytest.mark.parametrize("kind", ["os.system", "skrain.FieldShuffle", "FieldShuffle"])
def test_a_kind_is_never_looked_up_as_a_class(tmp_path, kind):
    assert "unknown kind" in refusal(edited(tmp_path, "field", "kind", kind))


@pytest.mark.parametrize(
    ("member", "size"), [("arrays/0.npy", 5 * 2**30), ("model.json", 2**27), ("header.json", 2**27)]
)
def test_an_oversized_file_is_refused_from_its_table_of_contents(tmp_path, member, size):
    with (
        zipfile.ZipFile(V1 / "schaake.skrain") as old,
        zipfile.ZipFile(tmp_path / "big", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name))
        new.getinfo(member).file_size = size
    assert "is too large" in refusal(tmp_path / "big")


def test_a_member_that_unpacks_to_more_than_it_declares_takes_no_memory(tmp_path):
    with zipfile.ZipFile(tmp_path / "swollen", "w", zipfile.ZIP_DEFLATED) as new:
        new.writestr("header.json", b" " * 2**25)
        new.getinfo("header.json").file_size = 100
    tracemalloc.start()
    try:
        assert "is damaged" in refusal(tmp_path / "swollen")
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_a_model_that_could_not_be_loaded_is_not_saved(tmp_path, monkeypatch):
    model = skrain.load(V1 / "schaake.skrain")
    monkeypatch.setattr(archive, "MAX_BYTES", 2000)
    assert "too large" in refusal(tmp_path / "big", lambda path: skrain.save(model, path))
    assert list(tmp_path.iterdir()) == []


def header_of_a_terabyte():
    header = {"descr": "<f8", "fortran_order": False, "shape": (2**35, 4)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    return content.getvalue()


def with_entry(index, value):
    def change(array):
        array[index] = value
        return array

    return change


FIRST, VINE, POOL = (f"steps.{number}.model.state" for number in range(3))
STENCIL = "state.levels.0.stencils.0"
#: A valid vine of 4 variables that draws variable 4 last; and one that breaks proximity.
OTHER_ORDER = np.array([[3, 2, 1, 1], [2, 1, 2, 0], [1, 3, 0, 0], [4, 0, 0, 0]])
NOT_PROXIMATE = np.array([[3, 2, 1, 1], [1, 1, 2, 0], [2, 3, 0, 0], [4, 0, 0, 0]])


@pytest.mark.parametrize(
    ("name", "where", "change", "cause"),
    [
        ("schaake", "state.fields", header_of_a_terabyte(), "values that it declares"),
        ("schaake", "state.fields", np.array([print]), "holds object"),
        ("schaake", "state.fields", {"array": "model.json"}, "used twice"),
        ("schaake", "state.fields", lambda a: a[:0], "fields should be of shape (n, 4)"),
        ("schaake", "state.seed", -1, "seed should be a whole number"),
        ("schaake", "state.locations.shape", [5], "should be 5 labels"),
        ("schaake", "state.rounding.step", 0, "step should be above 0"),
        ("schaake", "parameters", {}, "parameters should be exactly"),
        ("gaussian", "state.root", with_entry(0, np.nan), "root should be finite"),
        ("gaussian", "state", {}, "lacks 'places'"),
        ("pipeline", f"{FIRST}.climatology.lengths", lambda a: a + 1, "steps should be of shape"),
        ("pipeline", f"{FIRST}.climatology.steps", lambda a: -a, "should be ascending"),
        ("pipeline", f"{FIRST}.climatology.counts", lambda a: 0 * a, "counts should be from 1"),
        ("pipeline", f"{VINE}.contrast", 0, "contrast should be above 0"),
        ("field", "state.smoothness", -1, "smoothness should be above 0"),
        ("vine-alone", "steps.0.model.state.shape", [2, 2], "for locations of shape [2, 2]"),
        ("pipeline", f"{VINE}.shape", [2000], "at most 1024 locations"),
        ("pipeline", f"{VINE}.vine.matrix", with_entry((0, 0), 9), "should be from 0 to 4"),
        ("pipeline", f"{VINE}.vine.matrix", with_entry((0, 0), 0), "should be an R-vine matrix"),
        ("pipeline", f"{VINE}.vine.matrix", NOT_PROXIMATE, "proximity"),
        ("pipeline", f"{VINE}.vine.parameters", lambda a: a + 2, "no valid vine"),
        ("pipeline", f"{VINE}.vine.families", with_entry(0, 12), "should be from 0 to 11"),
        ("pipeline", f"{POOL}.samples.ranks", lambda a: a[:-1], "ranks should be of shape"),
        ("pipeline", f"{POOL}.samples.ranks", lambda a: a[:, 1:], "numbers of locations"),
        ("pipeline", "steps.0.model", "drop", "one of passthrough"),
        ("field", f"{STENCIL}.offsets", with_entry(0, 4), "should be from -3 to 3"),
        ("field", f"{STENCIL}.offsets", lambda a: a[1:], "should be a vine for 2 neighbours"),
        ("field", f"{STENCIL}.weights", lambda a: a[1:], "kriging should be of shape (4,)"),
        ("field", f"{STENCIL}.vine.matrix", OTHER_ORDER, "draws its first variable last"),
        ("c3-grid", "state.weights.second", lambda a: a[1:], "second should be of shape (7, 6)"),
        ("c3-grid", "state.source_sizes", [7], "spread should be of shape (1, "),
        ("c3-grid", "state.levels", lambda a: a + 1, "levels between 0 and 1"),
        ("c3-stations", "state.weights.context", lambda a: a[1:], "context should be of shape"),
        ("field", "state.levels.0.stencils", lambda s: s + s, "a list of 2"),
        ("field", "state.levels", lambda levels: levels[1:], "persistence should be of shape"),
        ("field", "state.persistence.correlations", lambda a: a + 2, "should be correlations"),
        ("field", "state.persistence.time_step", 3600, "a duration above 0"),
        (
            "unfitted",
            "steps.1.model.parameters.random_state.state.items.0.1.items.1.1",
            9999,
            "pos",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_well_formed_file_with_inconsistent_content(tmp_path, name, where, change, cause):
    message = refusal(edited(tmp_path, name, where, change))
    assert "is damaged" in message
    assert cause in message


@st.composite
def changes_of(draw, value):
    if not isinstance(value, np.ndarray) or value.size == 0:
        return draw(st.sampled_from([None, -1, 0, 1, 3, 2**70, 0.5, True, "text", [], {}]))
    one_off = value.copy()
    one_off.flat[draw(st.integers(0, value.size - 1))] = draw(st.integers(0, 5))
    others = [value[1:], value[..., 1:], value[::-1], value.T, value.astype(np.int8), value[None]]
    return draw(st.sampled_from([one_off, *others]))


@pytest.mark.parametrize("name", ["pipeline", "published", "schaake", "field", "field-families"])
@settings(max_examples=40)
@given(data=st.data())
def test_any_change_of_state_is_refused_or_still_only_arranges(tmp_path_factory, name, data):
    header, model = unpack(V1 / f"{name}.skrain")
    states = [at[key] for at, key in places(model) if key == "state"]
    found = list(places(states))[1:]
    at, key = found[data.draw(st.integers(0, len(found) - 1))]
    at[key] = data.draw(changes_of(at[key]))
    path = pack(tmp_path_factory.getbasetemp() / "changed", header, model)
    expected = xr.load_dataset(V1 / f"{name}.nc", engine="scipy")
    try:
        members = predict(skrain.load(path), expected)
    except ValueError:  # the file is refused, or the forecast does not fit what it now says
        return
    if name != "published":  # its values are drawn at random, by the seed
        assert_allclose(np.sort(members), np.sort(expected.result))


def test_a_decay_that_no_series_can_have(tmp_path):
    path = edited(tmp_path, "field", "state.fading", 2.5, FIXTURES / "v3")
    assert "decay_exponent should be a number from 1 to 2" in refusal(path)
