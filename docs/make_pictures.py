"""Draws the pictures of the README and the guide, by running their examples.

Run it from the project's root, with the extra `test` installed.
"""

import doctest
import re
from pathlib import Path

from matplotlib import pyplot


def names_after(page):
    text = re.sub(r"^```$", "\n```", Path(page).read_text(encoding="utf-8"), flags=re.M)
    examples = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    doctest.DocTestRunner().run(examples, clear_globs=False)
    return examples.globs


names_after("README.md")["figure"].savefig("docs/ringdown.png", dpi=90)
guide = names_after("docs/guide.md")
guide["shapes"].savefig("docs/shapes.png", dpi=80)

figure, panels = pyplot.subplots(1, 3, figsize=(11, 4), sharey=True, layout="constrained")
titles = {"cube": "Clean", "survey": "Noise at 0 dB, 30% of traces lost", "rebuilt": "fx_denoise"}
for panel, (name, title) in zip(panels, titles.items(), strict=True):
    section = guide[name][:, 16].T
    panel.imshow(section, "RdBu_r", vmin=-1, vmax=1, aspect="auto", extent=(0, 32, 1.024, 0))
    panel.set(title=title, xlabel="trace")
panels[0].set_ylabel("time (s)")
figure.savefig("docs/seismic.png", dpi=80)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
course, swing, sure = guide["course"], guide["swing"], slice(600)
left.plot(course.time, swing, color="#9aa0a6", linewidth=0.7)
left.plot(course.time, course.amplitude, color="#0b62b8")
left.set(xlabel="time (s)", title="The ring-down, and its tracked amplitude")
sizes = course.amplitude[sure]
right.plot(sizes, 3 * (1 + 0.3 / sizes) / (2 * 3.1416 * 0.52), color="#9aa0a6", lw=4, label="true")
right.plot(sizes, 100 * guide["damping"][sure], color="#0b62b8", label="tracked")
right.set(xlabel="amplitude", ylabel="damping ratio (%)", title="Damping against amplitude")
right.legend(frameon=False)
figure.savefig("docs/friction.png", dpi=80)
