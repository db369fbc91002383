"""Small files in instruments' own formats. The tests check these builders against RigolWFM."""

import io
import struct
import tarfile

import numpy as np
from nptdms import ChannelObject, TdmsWriter


def placed(size, order, *fields):
    """Return a header of `(place, layout, values...)` fields."""
    header = bytearray(size)
    for place, layout, *values in fields:
        struct.pack_into(order + layout, header, place, *values)
    return bytes(header)


def keysight(waveforms, version=b"10", kind=1, content=1):
    """`waveforms` are pairs of a label and its volts, at 2 GS/s."""
    size, body = "Q" if version == b"03" else "I", b""
    for label, volts in waveforms:
        fields = (0, "4I", 140, kind, 1, len(volts)), (32, "d", 5e-10), (48, "2I", 2, 1)
        body += placed(140, "<", *fields, (112, "16s", label.encode()))
        layout = f"<IHH{size}"
        body += struct.pack(layout, struct.calcsize(layout), content, 4, 4 * len(volts))
        body += np.asarray(volts, "<f4").tobytes()
    return b"AG" + version + struct.pack(f"<{size}I", len(body), len(waveforms)) + body


def lecroy(codes, order="<", width=2, segments=1, record=0, valid=None):
    """Volts are `code / 4 - 1`, at 2.5 GS/s."""
    data, times = codes.astype(f"{order}i{width}").tobytes(), bytes(16 * segments * (segments > 1))
    header = placed(
        346,
        order,
        (0, "16s16sHH", b"WAVEDESC", b"LECROY_2_3", width - 1, order == "<"),
        (36, "7I", 346, 0, 0, len(times), 0, 0, len(data)),
        (116, "8i", len(codes), 0, *(valid or (0, len(codes) - 1)), 0, 1, 0, segments),
        (156, "2f", 0.25, 1),
        (176, "f", 4e-10),
        (244, "48s24xH", b"S", record),
    )
    return b"#9%09d" % (346 + len(times) + len(data)) + header + times + data


def tektronix(frames, version=3, order="<", storage=0, summary=0, keys=b""):
    """Volts are `code / 4 - 1`, at 2.5 GS/s. Each frame has 16 points of padding on both sides."""
    vertical, time, curve = {1: (166, 478, 790), 2: (168, 480, 792), 3: (168, 488, 808)}[version]
    count, size = len(frames), 2 * len(frames[0])
    span = placed(30, order, (10, "5I", 0, 32, 32 + size, 64 + size, 64 + size))
    header = placed(
        curve,
        order,
        (0, "2s8s", b"\x0f\x0f" if order == "<" else b"\xf0\xf0", b":WFM#00%d" % version),
        (15, "BI", 2, curve + 30 + 54 * (count - 1)),
        (72, "I", count - 1),
        (78, "I", count > 1),
        (122, "I16xI", 2, 1),
        (154, "H", summary),
        (vertical, "2d56x2I", 0.25, -1, 0, storage),
        (time, "d12x20s", 4e-10, b"s"),
    )
    data = np.pad(frames, ((0, 0), (16, 16)), constant_values=9).astype(f"{order}i2").tobytes()
    return header + span + bytes(24 * (count - 1)) + span * (count - 1) + data + bytes(8) + keys


IQ_KEYS = b"tekmeta!" + struct.pack(
    "<II4sBI2sI7sBd", 2, 4, b"note", 1, 2, b"hi", 7, b"IQ_span", 3, 1e9
)


def isf(codes, name="Ch1", dtype=">i2", form="Y"):
    """Volts are `code / 4 - 1`, at 2.5 GS/s."""
    data, dtype = codes.astype(dtype).tobytes(), np.dtype(dtype)
    kind = {"i": "RI", "u": "RP", "f": "FP"}[dtype.kind]
    header = (
        f":WFMP:NR_P {len(codes)};:WFMP:BYT_N {dtype.itemsize};ENC BIN;BN_F {kind};"
        f'BYT_O {"MSB" if dtype.str[0] == ">" else "LSB"};WFI "{name}, DC coupling; 1V/div";'
        f'PT_F {form};XUN "s";XIN 400.0E-12;YMU 0.25;YOF 8.0;YZE 1.0;:CURV #8{len(data):08d}'
    )
    return header.encode() + data


def iq_tar(values, form="complex", scale=0.5):
    """`values` are `(samples, channels)`, with a last axis of two unless they are real."""
    description = (
        f'<RS_IQ_TAR_FileFormat fileFormatVersion="2"><Samples>{len(values)}</Samples>'
        f'<Clock unit="Hz">3.2e+007</Clock><Format>{form}</Format>'
        f'<DataType>{values.dtype.name}</DataType><ScalingFactor unit="V">{scale}</ScalingFactor>'
        f"<NumberOfChannels>{values.shape[1]}</NumberOfChannels>"
        "<DataFilename>x.data</DataFilename></RS_IQ_TAR_FileFormat>"
    )
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, data in (("x.xml", description.encode()), ("x.data", values.tobytes())):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()[: archive.offset]


def tdms(channels, **properties):
    """`channels` are named `group/channel`, and written in two segments."""
    stream = io.BytesIO()
    with TdmsWriter(stream) as writer:
        for half in (0, 1):
            writer.write_segment(
                [
                    ChannelObject(*name.split("/"), np.array_split(values, 2)[half], properties)
                    for name, values in channels.items()
                ]
            )
    return stream.getvalue()


def chunk(name, data, size=None):
    stated = struct.pack("<I", len(data) if size is None else size)
    return name + stated + data + bytes(len(data) % 2)


def wav(*chunks):
    """Two channels of 16 bits at 8 kS/s."""
    layout = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 8000, 32_000, 4, 16))
    return chunk(b"RIFF", b"WAVE" + layout + b"".join(chunks))
