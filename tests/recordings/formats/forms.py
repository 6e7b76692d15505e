"""Samples saved in each form, by that form's own library where there is one."""

import bz2
import gzip
import io
import lzma
import struct
import sys
import wave

import h5py
import numpy as np
import scipy.io
import soundfile

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

RATE = 250_000
COMPRESSORS = {
    "gz": lambda raw: gzip.compress(raw, 1, mtime=0),
    "xz": lambda raw: lzma.compress(raw, preset=0),
    "bz2": lambda raw: bz2.compress(raw, 1),
    "zst": lambda raw: zstd.compress(raw, options={zstd.CompressionParameter.checksum_flag: 1}),
}


def written(save, *arguments, **options):
    buffer = io.BytesIO()
    save(buffer, *arguments, **options)
    return buffer.getvalue()


def pairs(samples):
    return np.column_stack([samples.real, samples.imag])


def integers(samples, dtype="<i2", scale=None):
    return np.rint(pairs(samples) * (scale or -np.iinfo(dtype).min)).astype(dtype)


def wav(samples, rate):
    def save(file):
        with wave.open(file, "wb") as out:
            out.setparams((2, 2, rate, 0, "NONE", ""))
            out.writeframes(integers(samples).tobytes())

    return written(save)


def mat73(**variables):
    def save(file):
        with h5py.File(file, "w", userblock_size=512) as root:
            for name, value in variables.items():
                array = np.atleast_2d(value).T
                if array.dtype.kind == "c":
                    array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
                chunks = tuple(min(length, 4096) for length in array.shape)
                dataset = root.create_dataset(name, data=array, compression=1, chunks=chunks)
                dataset.attrs["MATLAB_class"] = np.bytes_("double")

    return b"MATLAB 7.3 MAT-file".ljust(512) + written(save)[512:]


def ziq(samples, rate, compressed):
    """Early SatDump compresses each block of samples as a frame of its own."""
    data = integers(samples).tobytes()
    if compressed:
        data = b"".join(
            COMPRESSORS["zst"](data[at : at + 8192]) for at in range(0, len(data), 8192)
        )
    return b"ZIQ_" + struct.pack("<?BQQ", compressed, 16, rate, 2) + b"{}" + data


def csv(samples, rate):
    table = np.column_stack([np.arange(len(samples)) / rate, pairs(samples)])
    return written(np.savetxt, table, fmt="%.9g", delimiter=",", header="Time (s),CH1,CH2")


def flac(samples, rate):
    return written(soundfile.write, integers(samples), rate, format="FLAC")


def piped_flac(samples, rate):
    """An encoder that cannot seek leaves the count of samples, and their MD5, at zero."""
    whole = flac(samples, rate)
    return whole[:21] + bytes([whole[21] & 0xF0]) + bytes(20) + whole[42:]


# Each takes samples and their rate. Those of STATING_RATE hold it.
STATING_RATE = {
    "x.npz": lambda x, rate: written(np.savez, taps=np.ones(9) * 1j, iq=x, fs=rate),
    "packed.npz": lambda x, rate: written(np.savez_compressed, pairs(x).T.copy(), samp_rate=rate),
    "x.mat": lambda x, rate: written(scipy.io.savemat, {"rx": x, "Fs": rate, "note": "hi"}),
    "packed.mat": lambda x, rate: written(
        scipy.io.savemat, {"fs": float(rate), "rx": x[:, None].astype(complex)}, do_compression=True
    ),
    "rows.mat": lambda x, rate: written(scipy.io.savemat, {"iq": integers(x).T, "Fs": rate}),
    "hdf5.mat": lambda x, rate: mat73(rx=x, Fs=rate),
    "hdf5-columns.mat": lambda x, rate: mat73(iq=integers(x), fs=rate),
    "x.csv": csv,
    "x.csv.gz": lambda x, rate: COMPRESSORS["gz"](csv(x, rate)),
    "x.flac": flac,
    "piped.flac": piped_flac,
    "x.ziq": lambda x, rate: ziq(x, rate, False),
    "packed.ziq": lambda x, rate: ziq(x, rate, True),
} | {f"x.wav.{end}": lambda x, rate, f=f: f(wav(x, rate)) for end, f in COMPRESSORS.items()}
FORMS = (
    STATING_RATE
    | {
        "x.npy": lambda x, _: written(np.save, x),
        "column.npy": lambda x, _: written(np.save, x.astype(">c16")[:, None]),
        "wide.npy": lambda x, _: written(np.save, x.astype(np.clongdouble)[None]),
        "columns.npy": lambda x, _: written(np.save, integers(x)),
        "rows.npy": lambda x, _: written(np.save, pairs(x).T.copy()),
        "fortran.npy": lambda x, _: written(np.save, np.asfortranarray(pairs(x))),
        "records.npy": lambda x, _: written(np.save, integers(x, ">i4").view(">i4,>i4")),
        "complex.txt": lambda x, _: written(np.savetxt, x),
        "x.sc16q11": lambda x, _: integers(x, scale=2048).tobytes(),
    }
    | {f"x.cfile.{end}": lambda x, _, f=f: f(x.tobytes()) for end, f in COMPRESSORS.items()}
)
