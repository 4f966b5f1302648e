"""Files in other programs' formats, put together from the formats' descriptions."""

import gzip
import io
import json
import struct
import tarfile
import zipfile

import numpy as np

PATIENT = b"<patient><family_name>Zyxwvu</family_name><birth_date>1961-02-03</birth_date></patient>"


def noise(rows, columns, seed=0, dtype="<i2"):
    return np.random.default_rng(seed).normal(0, 60, (rows, columns)).astype(dtype)


def archive(path, members, mode="w"):
    if mode == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
            for name, content in members.items():
                packed.writestr(name, content)
        return path
    with tarfile.open(path, mode) as packed:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            packed.addfile(member, io.BytesIO(content))
    return path


def otb_plus_members(counts, *, device="QUATTROCENTO; ID=Unknown", bits=16, content=None):
    """64 grid channels, a wire, an AUX input and the sample counter."""

    def adapter(name, start, channels):
        inside = "".join(
            f'<Channel ID="{each}" Index="{at}" Gain="1" Prefix="IN - " Muscle="Cricothyroid"/>'
            for at, each in enumerate(channels)
        )
        return f'<Adapter ID="{name}" ChannelStartIndex="{start}">{inside}</Adapter>'

    description = (
        f'<Device Name="{device}" DeviceTotalChannels="67" SampleFrequency="2048" ad_bits="{bits}">'
        f"<Channels>{adapter('AD1x64', 0, ['GR04MM1305'] * 64)}{adapter('AD8x2', 64, ['Wires'])}"
        f"{adapter('Direct connection', 65, ['AUX 1'])}"
        f"{adapter('AdapterControl', 66, ['RampChannel'])}</Channels></Device>"
    )
    return {
        "patient.xml": PATIENT,
        "markers_0.xml": b'<Markers><Marker Milliseconds="12,5" Description="go"/></Markers>',
        "20250505105150_01.xml": description.encode(),
        "20250505105150_01.sig": counts.tobytes() if content is None else content,
    }


def lab_xdf(path, streams):
    """``streams`` are (name, type, rate, stamps, values, desc), as LabRecorder saves them."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, stamps, values, desc) in enumerate(streams, 1):
        texts = isinstance(values, list)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{1 if texts else values.shape[1]}</channel_count><channel_format>"
            f"{'string' if texts else values.dtype.name}</channel_format><desc>{desc}</desc></info>"
        )
        owner = struct.pack("<I", number)
        parts.append(chunk(2, owner + header.encode()))
        for start in range(0, len(stamps), 500):
            rows = [
                struct.pack("<Bd", 8, stamp)
                + (bytes([1, len(row)]) + row.encode() if texts else row.tobytes())
                for stamp, row in zip(stamps[start : start + 500], values[start:], strict=False)
            ]
            parts.append(chunk(3, owner + struct.pack("<BI", 4, len(rows)) + b"".join(rows)))
    path.write_bytes(b"".join(parts))
    return path


def cell(*items, shape=None):
    """A MATLAB cell array, of one row unless a shape is given."""
    held = np.empty(len(items), object)
    for at, item in enumerate(items):
        held[at] = item
    return held.reshape(shape or (1, -1))


def mat73(path, data, descriptions, rate_hz):
    """An OT BioLab export as MATLAB saves it with -v7.3."""
    described = cell(*descriptions, shape=(-1, 1))
    variables = {"Data": cell(data), "Description": described, "SamplingFrequency": rate_hz}
    return save_mat(path, variables, hdf5=True)


def save_mat(path, variables, *, hdf5):
    """Dicts as structures and object arrays as cells, in level 5 or as -v7.3 stores them."""
    import h5py
    from scipy.io import savemat

    if not hdf5:
        savemat(path, variables)
        return path

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, field in value.items():
                store(node, key, field)
        elif isinstance(value, str):
            letters = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=letters), "char"
        elif (value := np.atleast_2d(value)).dtype == object:
            refs = group.file.require_group("#refs#")
            held = [store(refs, f"{next(numbers)}", each).ref for each in value.ravel()]
            stored = np.array(held, h5py.ref_dtype).reshape(value.shape).T
            node, kind = group.create_dataset(name, data=stored), "cell"
        else:
            stored = value.T if value.size else np.array(value.shape, "u8")
            node, kind = group.create_dataset(name, data=stored), "double"
            node.attrs.update({} if value.size else {"MATLAB_empty": 1})
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def intan_header(n_channels):
    """An RHD header of version 2.0, with amplifier channels at 4000 Hz and one auxiliary input."""

    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    parts = [struct.pack("<Ihhfh6fh2f", 0xC6912702, 2, 0, 4000, *[0] * 10), text("") * 3]
    parts += [struct.pack("<hh", 0, 0), text(""), struct.pack("<h", 1), text("Port A"), text("A")]
    parts.append(struct.pack("<3h", 1, n_channels + 1, n_channels))
    for at, name in enumerate([*(f"A-00{at}" for at in range(n_channels)), "A-AUX1"]):
        parts += [text(name) * 2, struct.pack("<10h2f", at, at, at == n_channels, 1, at, *[0] * 7)]
    return b"".join(parts)


def intan(path, counts, stamps):
    """An RHD file in blocks of 128 samples."""
    parts = [intan_header(counts.shape[1])]
    for start in range(0, len(counts), 128):
        stored = (counts[start : start + 128].T.astype(int) + 32768).astype("<u2")
        parts += [stamps[start : start + 128].astype("<i4").tobytes(), stored.tobytes(), bytes(64)]
    path.write_bytes(b"".join(parts))
    return path


def otb4_members(counts, **changes):
    """One track of EMG at 2000 Hz, in which a count is 1 uV. ``changes`` are its XML's fields."""
    fields = {
        "SignalStreamPath": "a.sig",
        "TotalChannelsInFile": counts.shape[1],
        "NumberOfChannels": counts.shape[1],
        "SampleSize": counts.itemsize,
        "SamplingFrequency": 2000,
        "TimeDuration": len(counts) / 2000,
        "Gain": 1,
        "ADC_Nbits": 16,
        "UnitOfMeasurement": "mV",
        "UnitOfMeasurementFactor": 1000,
    } | changes
    fields["ADC_Range"] = 2 ** fields["ADC_Nbits"] / 1e6
    track = "".join(f"<{tag}>{value}</{tag}>" for tag, value in fields.items())
    tracks = f"<A><TrackInfo>{track}</TrackInfo></A>".encode()
    return {"Tracks_000.xml": tracks, "a.sig": counts.tobytes()}


def openhdemg_json(path, **fields):
    """Arrays become tables, and so do dicts of columns."""

    def table(value):
        if isinstance(value, dict):
            return {"columns": list(value), "data": np.column_stack([*value.values()]).tolist()}
        is_array = isinstance(value, np.ndarray)
        return table(dict(enumerate(value.T))) if is_array else value

    content = json.dumps({key: json.dumps(table(value)) for key, value in fields.items()})
    path.write_bytes(gzip.compress(content.encode()))
    return path
