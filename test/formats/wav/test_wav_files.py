"""WAV files as recorders write and abandon them. The headers here are built by hand."""

import gzip
import struct
import wave

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from nf_localization.formats.wav.encodings import Encoding, SampleDecoder
from nf_localization.formats.wav.reader import holds_samples, open_wav
from nf_localization.formats.wav.writer import wav_header, write_wav
from nf_localization.model import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::nf_localization.model.InputWarning")

COUNTS = np.random.default_rng(0).integers(-(2**15), 2**15, (1001, 3))
SAMPLES = COUNTS / 2**15
DATA = {
    (1, 16): COUNTS.astype("<i2").tobytes(),
    (1, 24): b"".join(int(n << 8).to_bytes(3, "little", signed=True) for n in COUNTS.flat),
    (1, 32): (COUNTS << 16).astype("<i4").tobytes(),
    (3, 32): SAMPLES.astype("<f4").tobytes(),
    (3, 64): SAMPLES.astype("<f8").tobytes(),
}


def chunk(name, content, size=None):
    size = len(content) if size is None else size
    return name + struct.pack("<I", size) + content + bytes(len(content) % 2)


def layout(kind=1, bits=16, extensible=False, stride=None):
    stride = 3 * bits // 8 if stride is None else stride
    plain = struct.pack("<HIIHH", 3, 44100, 44100 * stride, stride, bits)
    if not extensible:
        return chunk(b"fmt ", struct.pack("<H", kind) + plain)
    return chunk(b"fmt ", b"\xfe\xff" + plain + struct.pack("<HHIH14x", 22, bits, 0, kind))


def riff(*chunks):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks))


@pytest.fixture
def read(tmp_path):
    def read(content, name="take.wav"):
        (tmp_path / name).write_bytes(content)
        with open_wav(tmp_path / name) as wav:
            return np.concatenate(list(wav.blocks()))

    return read


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize("form", DATA)
def test_each_encoding_between_other_chunks(read, form, extensible):
    before, after = chunk(b"bext", b"odd"), chunk(b"LIST", b"INFO")
    content = riff(before, layout(*form, extensible), chunk(b"data", DATA[form]), after)
    assert_array_equal(read(content), SAMPLES)


def test_rf64_and_a_packed_file(read):
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, len(DATA[1, 16]), len(COUNTS), 0))
    data = chunk(b"data", DATA[1, 16], 0xFFFFFFFF)
    content = b"RF64\xff\xff\xff\xffWAVE" + sizes + layout() + data + chunk(b"axml", b"<a/>")
    assert_array_equal(read(content), SAMPLES)
    assert_array_equal(read(gzip.compress(content), "take.wav.gz"), SAMPLES)


@pytest.mark.parametrize("stated", [0, 600, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_header_that_was_never_finished(read, stated):
    with pytest.warns(InputWarning, match="never finished"):
        assert_array_equal(read(riff(layout(), chunk(b"data", DATA[1, 16], stated))), SAMPLES)


def test_an_end_that_was_cut_within_a_sample(read):
    with pytest.warns(InputWarning, match="cut off"):
        samples = read(riff(layout(1, 24), chunk(b"data", DATA[1, 24]))[:-5])
    assert_array_equal(samples, SAMPLES[:-1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"t,a1\n0,1\n", "not a WAV file"),
        (b"fLaC" + bytes(40), "this is FLAC"),
        (riff(layout())[:25], "damaged or cut off"),
        (riff(chunk(b"data", bytes(60))), "damaged or cut off"),
        (riff(layout(), chunk(b"data", b"")), "no samples"),
        (riff(layout(bits=8), chunk(b"data", bytes(60))), "too coarse"),
        (riff(layout(kind=85), chunk(b"data", bytes(60))), "compressed"),
        (riff(layout(bits=24, stride=12), chunk(b"data", bytes(60))), "S24_3LE"),
        (riff(layout(stride=7), chunk(b"data", bytes(60))), "contradicts itself"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=f"take.wav: .*{message}"):
        read(content)


def test_the_content_tells_samples_from_a_table(tmp_path):
    (tmp_path / "table.wav").write_text("t,a1\n")
    (tmp_path / "sound.csv").write_bytes(riff(layout()))
    assert [holds_samples(tmp_path / name) for name in ("table.wav", "sound.csv")] == [False, True]


def test_bytes_may_come_in_any_pieces():
    decoder, data = SampleDecoder(Encoding(44100, 3, 3)), DATA[1, 24]
    pieces = [decoder.feed(data[start : start + 7]) for start in range(0, len(data), 7)]
    assert_array_equal(np.concatenate(pieces), SAMPLES)


def test_scipy_reads_what_we_write(tmp_path):
    write_wav([SAMPLES[:10], 2 * SAMPLES[10:]], 96000, 3, len(SAMPLES), tmp_path / "ours.wav")
    rate, counts = wavfile.read(tmp_path / "ours.wav")
    assert rate == 96000
    assert_allclose(counts / 2**31, [*SAMPLES[:10], *np.clip(2 * SAMPLES[10:], -1, 1)], atol=2e-7)


def test_beyond_4_gib_the_header_is_rf64(read):
    header = wav_header(Encoding(44100, 3, 3), 10**9)
    assert header[:4] == b"RF64"
    assert struct.unpack_from("<QQQ", header, 20) == (len(header) - 8 + 9e9, 9e9, 1e9)
    with pytest.warns(InputWarning, match="cut off"):
        assert_array_equal(read(header + DATA[1, 24]), SAMPLES)


def test_a_long_file_comes_in_blocks_of_a_bounded_size(tmp_path):
    with wave.open(str(tmp_path / "long.wav"), "wb") as file:
        file.setparams((2, 2, 48000, 0, "NONE", ""))
        file.writeframes(bytes(4 * 5_000_000))
    with open_wav(tmp_path / "long.wav") as wav:
        lengths = [len(block) for block in wav.blocks()]
    assert (sum(lengths), max(lengths)) == (5_000_000, 2**20)
