"""Hypothesis strategies that damage a file."""

import re

from hypothesis import settings
from hypothesis import strategies as st

repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@st.composite
def other_words(draw, text, words):
    pieces = re.split(r"(\s+)", text)
    places = st.integers(0, len(pieces) - 1)
    choices = st.sampled_from([*words, "", " ", "\n", "\n "])
    for place, word in draw(st.lists(st.tuples(places, choices), min_size=1, max_size=3)):
        pieces[place] = word
    return "".join(pieces).encode()


@st.composite
def other_bytes(draw, files):
    content = bytearray(files[draw(st.integers(0, len(files) - 1))])
    start, patch = draw(st.integers(0, len(content))), draw(st.binary(max_size=4))
    content[start : start + draw(st.sampled_from([len(patch), 0, 9, len(content)]))] = patch
    return bytes(content)
