"""The frame that reports share."""

import pytest
from matplotlib.figure import Figure

from robot_im_control import page

HOSTILE = '</td><script>alert("&")</script>'


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1234.5, "1230 m"),
        (0.0012345, "1.23 mm"),
        (0.00099996, "1 mm"),
        (-4.2e-5, "-42 µm"),
        (1e-9, "1 nm"),
        (0.0, "under 1 nm"),
        (float("nan"), "unknown"),
    ],
)
def test_a_quantity_gets_the_prefix_that_suits(value, text):
    assert page.quantity(value, "m") == text


def test_text_stays_text_wherever_it_is_put():
    with page.plot_style():
        figure = Figure(figsize=(page.HALF, 1))
        figure.suptitle(page.plot_label(r"$\nothing$"))
        picture = page.image(figure, HOSTILE)
    parts = HOSTILE, page.table([HOSTILE], [[HOSTILE]]), page.note(HOSTILE), picture
    text = page.document(
        HOSTILE, page.verdict("bad", HOSTILE, [HOSTILE]), page.section(HOSTILE, *parts)
    )
    assert "<script" not in text
    assert text.count("&lt;/td&gt;&lt;script&gt;alert(&quot;&amp;&quot;)") == 10
