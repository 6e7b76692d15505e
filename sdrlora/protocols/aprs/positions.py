"""A station's own position, in the three forms that APRS has.

plain       ! or =, or / or @ and a time 7 | DDMM.mmN | table | DDDMM.mmE | symbol
compressed  the same start | table | latitude 4 | longitude 4 | symbol | course and speed 3
Mic-E       ` or ' | longitude 3 | speed and course 3 | symbol | table; the rest is the destination

A comment follows, which may hold a course and speed, an altitude, and more digits of the position.
Objects, items and third-party packets tell where something else is, and are not read.
"""

import re
from dataclasses import dataclass

from sdrlora.protocols.message import Fields

_START = r"(?:[!=]|[/@]\d{6}[zh/])"
_MINUTES = r"([0-5 ][\d ])\.([\d ]{2})"
_PLAIN = re.compile(
    rf"{_START}(\d\d){_MINUTES}([NSns])(.)(\d{{3}}){_MINUTES}([EWew])(.)(.*)", re.ASCII
)
_COMPRESSED = re.compile(rf"{_START}([/\\A-Za-j])([!-{{]{{4}})([!-{{]{{4}})(.)(...)(.*)", re.ASCII)
_MIC_E = re.compile(r"[`'][&-\x7f][&-a][\x1c-\x7f].{5}", re.DOTALL)
_MIC_E_ALTITUDE = re.compile(r".*([!-{]{3})\}")
_MIC_E_DATUM_M = 10_000  # below the sea
_MIC_E_DESTINATION = re.compile(r"[0-9A-JP-Y]{2}[0-9A-LP-Z][0-9LP-Z]{3}")
_MIC_E_DIGITS = str.maketrans("ABCDEFGHIJPQRSTUVWXYKLZ", "0123456789" * 2 + "   ")
_MIC_E_BIAS = 28
_STEPS_PER_DEGREE = 380_926  # of compressed latitude; longitude has half as many
_CELLS = (1, 10, 100, 1000, 6000)  # in hundredths of a minute, by the digits left blank
_DECIMALS = 6  # 0.1 m; the finest form has steps of 0.3 m
_COURSE_AND_SPEED = re.compile(r"([\d .]{3})/([\d .]{3})", re.ASCII)
_ALTITUDE = re.compile(r"/A=(-\d{5}|\d{6})", re.ASCII)
_TELEMETRY = re.compile(r"\|(?:[!-{]{2}){2,7}\|")  # in base 91, so it can look like anything
_DAO = re.compile(r".*!([!-{])([ -{]{2})!")  # a datum, and a digit more for each angle
_WEATHER = "_"  # a symbol whose course and speed are the wind's
_KMH_PER_KNOT, _M_PER_FOOT = 1.852, 0.3048


@dataclass
class _Position:
    south: bool
    west: bool
    latitude: float  # without its sign, which a position on the equator still has
    longitude: float
    symbol_table: str
    symbol: str
    comment: str
    altitude: float | None = None  # metres
    course: int | None = None  # degrees
    speed: float | None = None  # km/h


def read_position(destination: str, info: str) -> Fields:
    """Nothing, unless the packet holds a place on Earth."""
    positions = {
        "plain": _plain(info),
        "compressed": _compressed(info),
        "mic_e": _mic_e(destination.partition("-")[0], info),
    }
    for form, position in positions.items():
        if position:
            _refine(position)
            if position.latitude <= 90 and position.longitude <= 180:
                return _fields(position) | {"position_format": form}
    return {}


def _fields(position: _Position) -> Fields:
    measures = {"altitude": position.altitude, "course": position.course, "speed": position.speed}
    return {
        "latitude": _signed(position.latitude, position.south),
        "longitude": _signed(position.longitude, position.west),
        "symbol_table": position.symbol_table,
        "symbol": position.symbol,
        **{name: round(value, 2) for name, value in measures.items() if value is not None},
    }


def _plain(info: str) -> _Position | None:
    if not (match := _PLAIN.match(info)):
        return None
    minutes = match[2] + match[3]
    blanks = 4 - len(minutes.rstrip())
    latitude = _angle(int(match[1]), minutes, blanks)
    longitude = _angle(int(match[6]), match[7] + match[8], blanks)
    south, west = match[4] in "Ss", match[9] in "Ww"
    table, symbol, comment = match.group(5, 10, 11)
    return _with_comment(_Position(south, west, latitude, longitude, table, symbol, comment))


def _compressed(info: str) -> _Position | None:
    if not (match := _COMPRESSED.match(info)):
        return None
    north = 90 - _base_91(match[2]) / _STEPS_PER_DEGREE
    east = 2 * _base_91(match[3]) / _STEPS_PER_DEGREE - 180
    table, symbol, comment = match.group(1, 4, 6)
    position = _Position(north < 0, east < 0, abs(north), abs(east), table, symbol, comment)
    first, second, kind = map(_base_91, match[5])
    if 0 <= first <= 91 and 0 <= second <= 91:  # a blank says that there is nothing
        if kind & 0x18 == 0x10:  # the fix came from a GGA sentence, which has an altitude
            position.altitude = 1.002 ** _base_91(match[5][:2]) * _M_PER_FOOT
        elif first < 90:  # 90 marks a radio's range
            position.course = 4 * first or 360
            position.speed = (1.08**second - 1) * _KMH_PER_KNOT
    return _with_comment(position)


def _mic_e(destination: str, info: str) -> _Position | None:
    if not (_MIC_E.match(info) and _MIC_E_DESTINATION.fullmatch(destination)):
        return None
    digits = destination.translate(_MIC_E_DIGITS)
    if digits[2] > "5":
        return None
    blanks = 6 - len(digits.rstrip())
    north, past_100, west = (letter >= "P" for letter in destination[3:])
    degrees, minutes, hundredths, *motion = (ord(letter) - _MIC_E_BIAS for letter in info[1:7])
    degrees += 100 * past_100
    if degrees >= 180:  # 100 to 109 and 0 to 9 are sent here, to keep clear of control characters
        degrees -= 80 if degrees < 190 else 190
    latitude = _angle(int(digits[:2]), digits[2:], blanks)
    longitude = _angle(degrees, f"{minutes % 60:02}{hundredths:02}", blanks)
    position = _Position(not north, west, latitude, longitude, info[8], info[7], info[9:])
    if all(0 <= pair < 100 for pair in motion):  # six digits: knots + 800, then course + 400
        knots, course = divmod(motion[0] * 10_000 + motion[1] * 100 + motion[2], 1000)
        position.speed, position.course = knots % 800 * _KMH_PER_KNOT, course % 400
    if altitude := _MIC_E_ALTITUDE.match(position.comment):
        position.altitude = _base_91(altitude[1]) - _MIC_E_DATUM_M
        position.comment = position.comment.replace(altitude[1] + "}", "")
    return position


def _with_comment(position: _Position) -> _Position:
    """Zeros, dots and blanks stand for an unknown course or speed."""
    if position.symbol == _WEATHER:
        position.course = position.speed = None
    elif match := _COURSE_AND_SPEED.match(position.comment):
        course, knots = (int(part) if part.isdigit() else 0 for part in match.groups())
        if 0 < course <= 360:
            position.course = course
        if knots:
            position.speed = knots * _KMH_PER_KNOT
    if match := _ALTITUDE.search(position.comment):
        position.altitude = int(match[1]) * _M_PER_FOOT
    return position


def _refine(position: _Position) -> None:
    """!DAO! gives a fraction of the last hundredth of a minute: in tenths, or in base 91."""
    if not (match := _DAO.match(_TELEMETRY.sub("", position.comment))):
        return
    datum, digits = match.groups()
    if datum == "W" and digits.isdigit():
        fractions = [int(digit) / 10 for digit in digits]
    elif datum == "w" and " " not in digits:
        fractions = [_base_91(digit) / 91 for digit in digits]
    else:
        return
    position.latitude += fractions[0] / 6000
    position.longitude += fractions[1] / 6000


def _base_91(digits: str) -> int:
    return sum((ord(digit) - 33) * 91**power for power, digit in enumerate(reversed(digits)))


def _angle(degrees: int, minutes: str, blanks: int) -> float:
    """`minutes` is MMmm. A station blurs its place with blanks: take the middle of that cell."""
    cell = _CELLS[blanks]
    return degrees + (int(minutes.replace(" ", "0")) // cell * cell + cell // 2) / 6000


def _signed(angle: float, negative: bool) -> float:
    return round(-angle if negative else angle, _DECIMALS) + 0.0  # never -0
