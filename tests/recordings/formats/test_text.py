import pytest
from numpy.testing import assert_array_equal

from sdrlora import SdrLoraError
from sdrlora.recordings import UnknownRate, open_recording
from tests.recordings.making import SIGNAL, samples_of, saved


def table(row="{i},{q}", title="", comma=False):
    rows = (
        row.format(i=float(x.real), q=float(x.imag), n=n, t=n / 2e6 - 1e-5, us=n / 2)
        for n, x in enumerate(SIGNAL)
    )
    text = "\n".join(rows) + "\n"
    return title + (text.replace(".", ",") if comma else text)


UNRATED = {
    "plain": table(),
    "no last line break": table().rstrip(),
    "empty cells at the very end": table("{i},{q},fine") + ",,",
    "a cut last row": table() + "0.25",
    "a title and empty rows": table("{i},{q}\n,\n", "Capture 7, bench\n2024\n\nI,Q\n"),
    "a title that ends in figures": table(title="Run 7,2024\n"),
    "a setting just above the rows": table(title="Gain,20.5\n"),
    "a date and a time above the rows": table(title="31.01.2024,12:00\n"),
    "a comment after each row": table("{i},{q}\n# next"),
    "tabs": table("{i}\t{q}", "I\tQ\n"),
    "spaces": table("  {i:12.8f}  {q:12.8f}", "% saved today\n"),
    "semicolons and decimal commas": table("{i};{q};", "I;Q;\n", comma=True),
    "tabs and decimal commas": table("{i}\t{q}", comma=True),
    "spaces and decimal commas": table("{i} {q}", comma=True),
    "quoted decimal commas": table('"{i}"|"{q}"', comma=True).replace("|", ","),
    "Q first": table("{q},{i}", "Q,I\n"),
    "named among others": table("{q},5.5,{i},{i}", "Imag,Temperature,Real,Other\n"),
    "row numbers": table("{n},{i},{q}", ",0,1\n"),
    "pandas with no index": table(title="0,1\n"),
    "words beside them": table("2024-01-31 12:00:00,{i},{q},fine", "when,a,b,note\n"),
    "a typographic minus": table().replace("-", "\N{MINUS SIGN}"),
    "MATLAB's complex numbers": table("{i}{q:+}i"),
    "C++'s complex numbers": table("({i},{q})"),
    "pandas' complex numbers": table("{n},({i}{q:+}j)", ",0\n"),
    "the same with no index": table("({i}{q:+}j)", "0\n"),
    "a row of figures in the title": table(title="Points,Gain\n50,20\nCH1,CH2\n"),
    "a rate that is ambiguous": table(title="Sample rate;2,000,000\n"),
}
RATED = {
    "seconds": table("{t:.6e},{i},{q}", "x-axis,1,2\nsecond,Volt,Volt\n"),
    "seconds and no header": table("{t:.7f},{i},{q}"),
    "a row of units": table("{us};{i};{q}", "Time;Channel A;Channel B\n(\xb5s);(V);(V)\n\n", True),
    "a title's rate": table(title="Model,DSO\nSample Rate (Hz),2000000\nI,Q\n"),
    "a comment's rate": table(title="# fs = 2 MHz\n"),
    "a title's interval": table(title="Sample Interval,5e-7\n"),
}


@pytest.mark.parametrize("form", UNRATED)
def test_columns_as_people_write_them(tmp_path, form):
    path = saved(tmp_path / "x.csv", UNRATED[form].encode())
    assert_array_equal(samples_of(path, rate=1e6), SIGNAL)
    with pytest.raises(UnknownRate):
        open_recording(path)


@pytest.mark.parametrize("form", RATED)
def test_the_rate_comes_from_times_or_the_title(tmp_path, form):
    recording = open_recording(saved(tmp_path / "x.dat", RATED[form].encode()))
    assert recording.rate == 2e6
    assert_array_equal(recording.read(0, 99), SIGNAL)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
@pytest.mark.parametrize("title", ["", "Me\xdfreihe\nI,Q\n"])
def test_encodings_and_line_endings(tmp_path, encoding, ending, title):
    content = table(title=title).replace("\n", ending).encode(encoding)
    assert_array_equal(samples_of(saved(tmp_path / "x", content), rate=1e6), SIGNAL)


def test_a_late_word_in_a_column_that_is_not_used_is_passed_over(tmp_path):
    text = "I,Q,mag\n" + table("{i},{q},1.5") * 200 + table("{i},{q},n/a")
    samples = samples_of(saved(tmp_path / "x.csv", text.encode()), rate=1e6)
    assert_array_equal(samples, [*SIGNAL] * 201)


def test_times_with_a_pause_give_no_rate(tmp_path):
    rows = (f"{n / 1e6 + (n > 80):.6f},{n % 3},{n % 5}\n" for n in range(100))
    with pytest.raises(UnknownRate):
        open_recording(saved(tmp_path / "x.csv", "".join(rows).encode()))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("{i}"), "one real channel"),
        (table("{t:.7f},{i}", "Time,CH1\n"), "one real channel"),
        (table("{q}", comma=True), "one real channel"),
        (table("{i},{q},{i}"), "3 columns"),
        (table(title="Magnitude,Phase (rad)\n"), "magnitude and phase"),
        (f'{{"payload_hex": "{"01" * 40}"}}\n' * 20, "text without columns"),
        (table() + "0.5,oops\n" + table(), "line 51: '0.5,oops'"),
        (table() + "0.5,0.25,0.5,0.25\n", "line 51"),
        (table() + "#DIV/0!,0.5\n", "line 51"),
        ("about 0.1,0.2\n" + table(), "line 1: 'about"),
        ("I,Q\nabout 0.1,0.2\n\n" + table(), "line 2: 'about"),
        ("about -0.1 0.2\n" + table("{i} {q}"), "line 1"),
        ("0.1 V;0.2 V\n" + table("{i};{q}"), "line 1"),
        ("about 0.1+0.2j\n" + table("{i}{q:+}j"), "line 1"),
        ("0.5,oops\n" + table(), "line 1"),
        ("0.5,0.25," + table(), "line 1"),
        ("I,Q\n0.5,0.25\n" + table(title="I,Q\n"), "line 3"),
        ("n,note,I,Q\nn/a,ok,0.5,0.25\n" + table("{n},ok,{i},{q}"), "line 2"),
        ("about 12,34\n" + "5,-6\n7,8\n" * 9, "line 1"),
        ("I,Q\nn/a,0.5\n" + table(), "line 2"),
        ("0.0,0.25,0.125\n" + table("{n}.0,(0.125),0.375") + "0.0,0.25,0.125\n", "line 2"),
        ("1.478;622\n-345;2.001\n" * 9, "thousands"),
        ("# Captures\n\nThese were made in 2024.\n", "text without columns"),
        (table("#,{i},{q}"), "text without columns"),
        ("0.5," * 400_000, "a line of over"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_i_and_q_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(SdrLoraError, match=words):
        open_recording(saved(tmp_path / "x.csv", text.encode()), rate=1e6)


def test_pages_join_up_and_lines_are_counted_across_them(tmp_path, monkeypatch):
    monkeypatch.setattr("sdrlora.recordings.formats.text._PAGE", 2000)
    path = saved(tmp_path / "x.csv", (table() * 80).encode())
    assert_array_equal(samples_of(path, rate=1e6), [*SIGNAL] * 80)
    saved(path, (table() * 40 + "# pause\n0.5,oops\n" + table() * 40).encode())
    with pytest.raises(SdrLoraError, match=r"line 2002: '0\.5,oops'"):
        open_recording(path, rate=1e6)
