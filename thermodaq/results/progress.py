"""A progress bar on standard error, for commands that can take a while."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[float | None], None]  # the fraction that is done, if it is known


@contextmanager
def progress_bar(label: str, *, wanted: bool) -> Iterator[Progress]:
    if not wanted:
        yield lambda _: None
        return
    import rich.console
    import rich.markup
    import rich.progress

    console = rich.console.Console(stderr=True)
    with rich.progress.Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(rich.markup.escape(label), total=None)
        yield lambda done: bar.update(task, completed=done, total=None if done is None else 1)
