"""Files in other programs' formats, put together from the formats' descriptions."""

import io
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


def mat73(path, data, descriptions, rate_hz):
    """An OT BioLab export as MATLAB saves it with -v7.3: transposed, with cells as references."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:

        def store(name, values, kind):
            node = file.create_dataset(name, data=values)
            node.attrs["MATLAB_class"] = np.bytes_(kind)
            return node.ref

        cell = [[store("#refs#/data", data.T, "single")]]
        store("Data", np.array(cell, h5py.ref_dtype), "cell")
        letters = (np.frombuffer(text.encode("utf-16-le"), "<u2")[:, None] for text in descriptions)
        cell = [[store(f"#refs#/{at}", each, "char") for at, each in enumerate(letters)]]
        store("Description", np.array(cell, h5py.ref_dtype), "cell")
        store("SamplingFrequency", np.array([[float(rate_hz)]]), "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path
