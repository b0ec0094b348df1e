"""What every fit gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import tomlkit

from metarub.errors import InputError
from metarub.outputs import replacing_in, write_file
from metarub.spreadsheets import write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The result of a function in `metarub.fit`: estimates, and the scenario settings that follow from them.

    Attributes:
        table: The estimates, with their 95% intervals.
        settings: Dotted keys of a scenario, with their fitted values. You can pass it as `set` to `run`.
        draws: A table with one row for each bootstrap sample, or None if the fit has none.
        summary: What was found, in a few sentences.

    Example:
        >>> import pandas
        >>> survey = pandas.DataFrame({"age": [2, 7, 12, 20, 30], "tested": 100})
        >>> survey["positive"] = [25, 62, 80, 90, 95]
        >>> fit = metarub.fit.serology(survey, country="KEN", bootstraps=100)
        >>> list(fit.settings), len(fit.draws)
        (['disease.mean_age_of_infection'], 100)
    """

    table: pd.DataFrame
    settings: dict[str, Any]
    draws: pd.DataFrame | None
    summary: str
    _plot: Callable[["Figure"], None]
    # Other settings that the fit supports, each group under the sentence that says when to use it.
    _alternatives: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Fit: {self.summary}>"

    def figure(self) -> "Figure":
        """Draw the fitted model together with the data.

        Returns:
            A matplotlib figure.

        Example:
            >>> import pandas
            >>> survey = pandas.DataFrame({"age": [2, 7, 12, 20, 30], "tested": 100})
            >>> survey["positive"] = [25, 62, 80, 90, 95]
            >>> figure = metarub.fit.serology(survey, bootstraps=100).figure()
            >>> figure.axes[0].get_xlabel()
            'Age (years)'
        """
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        self._plot(figure)
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
        return figure

    def save(self, folder: str | Path) -> None:
        """Save the table, the figure, the settings and any draws in a folder.

        Args:
            folder: Where to save them. The files of an earlier fit in it are replaced.

        Raises:
            InputError: If `folder` is a file.

        Example:
            >>> import os, pandas
            >>> survey = pandas.DataFrame({"age": [2, 7, 12, 20, 30], "tested": 100})
            >>> survey["positive"] = [25, 62, 80, 90, 95]
            >>> metarub.fit.serology(survey, bootstraps=100).save("my-fit")
            >>> sorted(os.listdir("my-fit"))
            ['diagnostic.png', 'draws.csv', 'settings.toml', 'table.csv']
        """
        folder = Path(folder)
        if folder.is_file():
            raise InputError(f"{folder} is a file. Choose a folder for the fit.")
        picture = BytesIO()
        self.figure().savefig(picture, format="png", dpi=130)
        with replacing_in(folder) as draft:
            write_table(self.table, draft.path / "table.csv")
            write_file(draft.path / "settings.toml", self._settings_text())
            write_file(draft.path / "diagnostic.png", picture.getvalue())
            if self.draws is None:
                # An earlier fit's draws would pass for this one's.
                draft.removed.append("draws.csv")
            else:
                write_table(self.draws, draft.path / "draws.csv")

    def _settings_text(self) -> str:
        parts = [_commented(self.summary), _toml(self.settings)]
        parts += [_commented(f"{use}\n{_toml(settings)}") for use, settings in self._alternatives.items()]
        return "\n".join(parts)


def as_setting(value: float) -> float:
    """Four significant digits: more than any fit here supports, and few enough to read."""
    return float(f"{value:.4g}")


def _toml(settings: dict[str, Any]) -> str:
    sections: dict[str, dict[str, Any]] = {}
    for dotted, value in settings.items():
        section, key = dotted.split(".")
        sections.setdefault(section, {})[key] = value
    return tomlkit.dumps(sections)


def _commented(text: str) -> str:
    return "".join(f"# {line}\n" for line in text.splitlines() if line)
