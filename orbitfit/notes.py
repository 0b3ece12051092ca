"""Notes: all that orbitfit has to say besides its results.

A note is a kind and some figures. It is put into words only when it is shown, so a program can act
on its kind without reading English. A note that bears on a result travels with that result. A note
on the input or the output goes into a `Notes`, whose listener tells the user.

The words name an option as a keyword in backquotes, such as `site`. A command shows it as a flag.
"""

import re
import string
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self

from orbitfit.kinds import Word

_MOST_ITEMS_LISTED = 8
_MOST_OF_A_KIND = 20  # a catalogue could give a million different notes
_KEYWORD = re.compile(r"`([a-z_]+)(?:=([\w,.-]+))?`")
_FLAG_OF_KEYWORD = {
    "objects": "object",
    "epoch_mjd": "epoch",
    "light_time": "no_light_time",
    "reject": "no_reject",
}


class NoteKind(Word):
    """What a note is about. Records hold these words, so none may change."""

    # On a fitted orbit.
    WEAK = "weak"
    AMBIGUOUS = "ambiguous"
    ONLY_LINEAR = "only linear"
    SHORT_WAY_ONLY = "short way only"
    UNCHECKED = "unchecked"
    IN_DOUBT = "in doubt"
    REJECTED = "rejected"
    PARTLY_FITTED = "partly fitted"
    ECHOES_REJECTED = "echoes rejected"
    ECHOES_UNUSED = "echoes unused"
    LARGE_ECHO_RESIDUALS = "large echo residuals"
    LARGE_RESIDUALS = "large residuals"
    NIGHT_OFFSETS = "night offsets"
    CLOCK_ERRORS = "clock errors"
    DOUBTED_ERRORS = "doubted errors"
    UNKNOWN_SITE = "unknown site"
    BELOW_HORIZON = "below horizon"
    DAYLIGHT = "daylight"
    ACCELERATION_FOUND = "acceleration found"
    ACCELERATION_LIKELY = "acceleration likely"
    UNMEASURED_TERMS = "unmeasured terms"
    NOT_A_PARABOLA = "not a parabola"
    OTHER_CENTER = "other center"
    NO_DRAG = "no drag"
    BOUND_TO_PLANET = "bound to planet"
    BEFORE_ENCOUNTER = "before encounter"
    ASSUMES = "assumes"
    ASSUMES_APSE = "assumes apse"
    OTHER_ROOT = "other root"
    STRAIGHT_PATH = "straight path"
    POOR_PRELIMINARY = "poor preliminary"
    METHOD_OUTDONE = "method outdone"
    MONTE_CARLO = "monte carlo"
    TRIALS_FAILED = "trials failed"
    NO_MONTE_CARLO = "no monte carlo"

    # On what is predicted from an orbit.
    PATH_ENDS = "path ends"
    EPHEMERIS_ENDS = "ephemeris ends"
    FEW_OBSERVABLE = "few observable"
    WEAK_STATES = "weak states"
    WEAK_ELEMENTS = "weak elements"
    TAKEN_AS_OSCULATING = "taken as osculating"
    FAR_FROM_EARTH = "far from earth"
    NO_RATES = "no rates"
    NO_UNCERTAINTY = "no uncertainty"
    STAYS_AWAY = "stays away"
    FEW_SAMPLES = "few samples"
    SMOOTHED_SAMPLES = "smoothed samples"
    SEARCH_CUT_SHORT = "search cut short"
    FEW_OBSERVATIONS = "few observations"
    ASSUMED_WEIGHTS = "assumed weights"
    ALTERNATIVES_NOT_SEARCHED = "alternatives not searched"

    # On input and output. Their causes are too many to list, so the one figure is `text`.
    ASSUMED = "assumed"  # something that the input does not say was inferred
    SKIPPED = "skipped"  # a count of the observations that could not be used, and why
    IGNORED = "ignored"  # a part of the input, or an option, has no effect
    NOT_KEPT = "not kept"  # a format has no room for some part of a result
    LEFT_OUT = "left out"  # a whole object is missing from the output
    ADVICE = "advice"  # how a run is going, or what to try next


_WORDS: dict[str, str] = {
    NoteKind.WEAK: (
        "the arc does not fix the orbit, and the one shown is only typical of those that fit; "
        "observe again"
    ),
    NoteKind.AMBIGUOUS: (
        "more than one orbit fits, and the one shown is only the likeliest; "
        "one more night will decide"
    ),
    NoteKind.ONLY_LINEAR: (
        "the arc does not fix the orbit, so the linear uncertainties are only a guide; "
        "observe again"
    ),
    NoteKind.SHORT_WAY_ONLY: (
        "orbits that go half way round the Sun between the two observations were not considered"
    ),
    NoteKind.UNCHECKED: (
        "no observation is spare, so the fit checks nothing: a mistyped position would fit as well"
    ),
    NoteKind.IN_DOUBT: (
        "it is not clear whether to reject {observations:observation}, "
        "so the samples allow for each choice; check them"
    ),
    NoteKind.REJECTED: "{rejected} of {total} observations rejected; check the times and positions",
    NoteKind.PARTLY_FITTED: (
        "only observations from {first} to {last} fit; the others may be of another object"
    ),
    NoteKind.ECHOES_REJECTED: (
        "{rejected} of {total} radar measurements rejected; check their times and stations"
    ),
    NoteKind.ECHOES_UNUSED: "the radar measurements are not used, because {cause}",
    NoteKind.LARGE_ECHO_RESIDUALS: "the radar residuals are {factor} times their stated errors",
    NoteKind.LARGE_RESIDUALS: (
        "the residuals are {factor} times the assumed errors, "
        "so the uncertainties are widened to match"
    ),
    NoteKind.NIGHT_OFFSETS: (
        'whole nights at {sites:site} are offset by about {arcseconds}", which is allowed for'
    ),
    NoteKind.CLOCK_ERRORS: (
        "the times at {sites:site} seem wrong by about {seconds} s, which is allowed for"
    ),
    NoteKind.DOUBTED_ERRORS: (
        '{count} of the stated errors are under {arcseconds}", '
        "too small for a telescope on the ground, so defaults were used; if they are degrees, "
        "say so in the header, as in ra_err_deg"
    ),
    NoteKind.UNKNOWN_SITE: (
        'the site is unknown, so the uncertainties allow for a parallax of up to {arcseconds}"; '
        "give `site`"
    ),
    NoteKind.BELOW_HORIZON: (
        "the object was below the horizon for {observations:observation}; check the site, "
        "and that times are UTC"
    ),
    NoteKind.DAYLIGHT: (
        "it was daylight for {observations:observation}; check the site, and that times are UTC"
    ),
    NoteKind.ACCELERATION_FOUND: "the observations call for {cause}, so the fit includes {terms}",
    NoteKind.ACCELERATION_LIKELY: (
        "{cause} is likely but not measured, so the uncertainties allow for {terms}"
    ),
    NoteKind.UNMEASURED_TERMS: (
        "these observations cannot measure {terms}: the result is within 3 sigma of zero"
    ),
    NoteKind.NOT_A_PARABOLA: "these observations rule out a parabola; fit them without `parabolic`",
    NoteKind.OTHER_CENTER: "the observations call for an orbit about the {center}",
    NoteKind.NO_DRAG: (
        "its perigee is {altitude_km} km up, and air drag is not modelled, "
        "so predictions soon drift"
    ),
    NoteKind.BOUND_TO_PLANET: (
        "it is bound to {planet}, {distance_km:,} km away at the epoch, "
        "so its elements about the Sun change quickly"
    ),
    NoteKind.BEFORE_ENCOUNTER: (
        "{planet} is bending the orbit at the epoch; on {date} it had a = {a} au, "
        "e = {e} and i = {i}°"
    ),
    NoteKind.ASSUMES: "this orbit assumes {assumption}",
    NoteKind.ASSUMES_APSE: (
        "this orbit assumes {apse} at the later observation, at {distance:g} au from the observer"
    ),
    NoteKind.OTHER_ROOT: (
        "another orbit fits as well; this is the more usual kind, "
        "and another observation will decide"
    ),
    NoteKind.STRAIGHT_PATH: (
        'the path bends only {bend}" from a great circle, with errors of {error}", '
        "so the distance is unreliable; leave out `method` to see the range of orbits that fit"
    ),
    NoteKind.POOR_PRELIMINARY: "it fits the observations poorly; try `refine=lsq`, or no `method`",
    NoteKind.MONTE_CARLO: (
        "the uncertainties come from {trials} trials with random errors in the observations, "
        "and leave out whatever the method assumes or neglects"
    ),
    NoteKind.TRIALS_FAILED: (
        "{failed} of the trials gave no orbit, so the true uncertainties are larger"
    ),
    NoteKind.NO_MONTE_CARLO: "there are no Monte Carlo errors: {cause}",
    NoteKind.METHOD_OUTDONE: "{method} led to a less likely solution than this one",
    NoteKind.PATH_ENDS: "{ending}",
    NoteKind.EPHEMERIS_ENDS: "{ending}, so the ephemeris ends there",
    NoteKind.FEW_OBSERVABLE: (
        "only {passed} of the {tried:,} times tried pass the limits of altitude"
    ),
    NoteKind.WEAK_STATES: (
        "the orbit is weak, and these are the states of only one of the many that fit"
    ),
    NoteKind.WEAK_ELEMENTS: (
        "the orbit is weak: these are the elements of just one orbit that fits the data"
    ),
    NoteKind.TAKEN_AS_OSCULATING: (
        "this two-body orbit is taken as osculating at its epoch, "
        "and followed under the n-body model"
    ),
    NoteKind.FAR_FROM_EARTH: (
        "far from the Earth, J2, the Moon and the Sun are not all that matters; try `center=sun`"
    ),
    NoteKind.NO_RATES: (
        "the elements have no rates where e is near 0 or 1, or i is near 0 or 180 degrees"
    ),
    NoteKind.NO_UNCERTAINTY: (
        "the orbit has no covariance or samples, so its encounters have no probabilities"
    ),
    NoteKind.STAYS_AWAY: "no orbit that was found to fit the data can come near the Earth",
    NoteKind.FEW_SAMPLES: (
        "the orbit is weak, and its samples cannot show chances below the level of completeness"
    ),
    NoteKind.SMOOTHED_SAMPLES: (
        "the orbit is weak, so the probabilities come from a smooth curve through its samples"
    ),
    NoteKind.SEARCH_CUT_SHORT: (
        "the search reached its limit of work before the level asked for; "
        "more effort would deepen it"
    ),
    NoteKind.FEW_OBSERVATIONS: (
        "it rests on only {count} observations {span}; more may change it greatly"
    ),
    NoteKind.ASSUMED_WEIGHTS: (
        "it rests on default or learned weights for {count} of {total} observations"
    ),
    NoteKind.ALTERNATIVES_NOT_SEARCHED: (
        "the data also allow other orbits, listed with this one, and those are not searched"
    ),
    NoteKind.ASSUMED: "{text}",
    NoteKind.SKIPPED: "{text}",
    NoteKind.IGNORED: "{text}",
    NoteKind.NOT_KEPT: "{text}",
    NoteKind.LEFT_OUT: "{text}",
    NoteKind.ADVICE: "{text}",
}


class Note(NamedTuple):
    """One thing to say: its `NoteKind`, and the figures for its words, which `str(note)` gives.

    A figure is a number, some text or a list of those, so that JSON can hold it. The figure
    `object`, if there is one, names the object that the note is about.
    """

    kind: str
    figures: dict[str, Any]

    def __str__(self) -> str:
        try:
            words = _WORDS[self.kind]
            if "{" in words:
                words = _Wording().format(words, **self.figures)
        except (KeyError, TypeError, ValueError):
            words = str(self.kind)  # a file may hold notes that this version does not know
        return f"{self.figures['object']}: {words}" if "object" in self.figures else words

    def about(self, name: str) -> "Note":
        """The same note with its object named, for when it is shown apart from its result."""
        return Note(self.kind, self.figures | {"object": name})


class WordedNote(str):
    """A note's words, with its `kind` and `figures`.

    `Risk.notes` and `Evolution.notes` hold these, since programs use them as text.
    """

    kind: str
    figures: dict[str, Any]

    @classmethod
    def of(cls, note: Note) -> Self:
        worded = cls(note)
        worded.kind = note.kind
        worded.figures = note.figures
        return worded

    def about(self, name: str) -> Note:
        return Note(self.kind, self.figures).about(name)

    def in_flags(self) -> Self:
        """The same note as a command words it."""
        worded = type(self)(with_flags(self))
        vars(worded).update(vars(self))
        return worded


def note(kind: NoteKind, **figures: Any) -> Note:
    """A note, with its figures given by name."""
    return Note(kind, figures)


class Notes:
    """The notes of one piece of work, in order and each only once.

    The `listener` hears of each as it is added. A caller that wants none passes a bare `Notes()`.
    """

    def __init__(self, listener: Callable[[Note], None] | None = None) -> None:
        self.counts: Counter[str] = Counter()  # by kind, with those that were repeats or too many
        self._listener = listener
        self._by_words: dict[str, Note] = {}
        self._kept: Counter[str] = Counter()

    def __iter__(self) -> Iterator[Note]:
        return iter(self._by_words.values())

    def add(self, new: Note) -> None:
        self.counts[new.kind] += 1
        if str(new) in self._by_words:
            return
        self._kept[new.kind] += 1
        # Skipped observations come as totals, which are few, and none may be hidden.
        if self._kept[new.kind] > _MOST_OF_A_KIND and new.kind != NoteKind.SKIPPED:
            new = note(NoteKind.ADVICE, text="further warnings are not shown")
            if str(new) in self._by_words:
                return
        self._by_words[str(new)] = new
        if self._listener:
            self._listener(new)

    def extend(self, notes: Iterable[Note]) -> None:
        for one in notes:
            self.add(one)

    def assumed(self, text: str) -> None:
        self.add(note(NoteKind.ASSUMED, text=text))

    def skipped(self, text: str) -> None:
        self.add(note(NoteKind.SKIPPED, text=text))

    def ignored(self, text: str) -> None:
        self.add(note(NoteKind.IGNORED, text=text))

    def not_kept(self, text: str) -> None:
        self.add(note(NoteKind.NOT_KEPT, text=text))

    def left_out(self, text: str) -> None:
        self.add(note(NoteKind.LEFT_OUT, text=text))

    def advice(self, text: str) -> None:
        self.add(note(NoteKind.ADVICE, text=text))


class _Wording(string.Formatter):
    """Python's formatting, but a list is written out after the noun that its format gives."""

    def format_field(self, value: Any, format_spec: str) -> Any:
        if not isinstance(value, list) or not value:
            return super().format_field(value, format_spec)
        items = [str(item) for item in value[:_MOST_ITEMS_LISTED]]
        if len(value) > _MOST_ITEMS_LISTED:
            items.append(f"{len(value) - _MOST_ITEMS_LISTED} more")
        if len(items) == 1:
            return f"{format_spec} {items[0]}".lstrip()
        noun = f"{format_spec}s " if format_spec else ""
        return f"{noun}{', '.join(items[:-1])} and {items[-1]}"


def message_of(notes: Iterable[Note | WordedNote]) -> str | None:
    """The `message` of a record: the words of all its notes, or None if it has none."""
    return "; ".join(map(str, notes)) or None


def rounded(value: float, digits: int = 2) -> float:
    """A figure for a note, to so many significant digits. It is an int if it has no decimals."""
    short = float(f"{value:.{digits}g}")
    return int(short) if abs(short) >= 10 ** (digits - 1) else short


def counted(count: int, noun: str) -> str:
    """Such as "1 orbit" or "2,000 orbits"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(names: list[str], most: int = 5) -> str:
    """Such as "A, B, C and 12 more"."""
    listed = ", ".join(names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"


def printable(text: str) -> str:
    """Users' text, with a question mark for each character that a terminal might obey."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def flag_of(keyword: str) -> str:
    """The command's flag for a function's keyword."""
    return "--" + _FLAG_OF_KEYWORD.get(keyword, keyword).replace("_", "-")


def with_flags(words: str) -> str:
    """The words of a note or an error as a command shows them: `method=gauss` is --method gauss."""
    return _KEYWORD.sub(lambda found: f"{flag_of(found[1])} {found[2] or ''}".rstrip(), words)
