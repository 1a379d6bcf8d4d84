"""The tab Theatre: theatre mode, the seeds in hand, and replans and top-ups on the day."""

from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from ...scene.translation import _
from ..presenter.presenter import Presenter
from . import desktop
from .widgets import Form

_DAY = "YYYY-MM-DD"


class TheatreTab:
    def __init__(self, form: Form, presenter: Presenter) -> None:
        self._form, self._presenter = form, presenter
        self._workspace, self._supplies = presenter.workspace, presenter.supplies

    def fill(self, layout: Any) -> None:
        form, presenter, workspace = self._form, self._presenter, self._workspace
        start = _("Implant this plan needle by needle. Choose a folder for its journal and record.")
        layout.addRow(
            form.row(
                form.button(
                    _("Start implant..."), start, self._start, lambda: self._supplies.stock and presenter.can_solve()
                ),
                form.button(_("Resume..."), _("Go on with an implant, after a pause or a crash."), self._resume),
            )
        )
        unfinished = _("An implant is unfinished, in {folder}")
        layout.addRow(
            form.label(
                "Unfinished", lambda: (folder := presenter.theatre.unfinished) and unfinished.format(folder=folder)
            )
        )
        live = form.node_choice(
            "Live image",
            _("A volume to show in theatre mode in place of the case's image. It must be registered to the contours."),
            "vtkMRMLScalarVolumeNode",
            lambda: workspace.node("live"),
            lambda node: workspace.use_live_image(presenter.cases.study, node),
            lambda: [node for study in workspace.studies for node in study.derived_nodes],
        )
        layout.addRow(_("Live image"), live)
        self._add_stock(form.section(layout, _("Seeds in hand")))
        self._add_replanning(form.section(layout, _("Replan or top up")))

    def _start(self) -> None:
        day, today = self._presenter.current.plan.day, date.today().isoformat()
        if folder := desktop.ask_folder(_("Keep the implant's record in")):
            question = _("The plan is for {day}, and today is {today}. Take the seeds as they are today?")
            is_moved = day not in (None, today) and desktop.confirm(question.format(day=day, today=today))
            self._presenter.start_theatre(folder, today if is_moved else None)

    def _resume(self) -> None:
        folder = self._presenter.theatre.unfinished
        if not (folder and desktop.confirm(_("Resume the implant in {folder}?").format(folder=folder))):
            folder = desktop.ask_folder(_("Resume the implant in"))
        if folder:
            self._presenter.resume_theatre(folder)

    def _add_stock(self, layout: Any) -> None:
        form, supplies, presenter = self._form, self._supplies, self._presenter

        def load() -> None:
            if path := desktop.ask_file(_("Seeds in hand"), _("Order (*.csv)")):
                presenter.load_stock(path)

        def has_plan() -> bool:
            return bool((nodes := self._workspace.current_plan) and not nodes.plan.is_implant)

        def number(name: str, key: str, tooltip: str) -> tuple[str, Any]:
            def read() -> str:
                return f"{value:.6g}" if (value := getattr(supplies.stock, key, None)) else ""

            return name, form.line(name, tooltip, read, partial(supplies.enter_number, key))

        def day(name: str, key: str, tooltip: str) -> tuple[str, Any]:
            def enter(text: str) -> None:
                supplies.change(**{key: text.strip() or None})

            line = form.line(name, tooltip, lambda: getattr(supplies.stock, key, None) or "", enter)
            line.placeholderText = _DAY
            return _("on"), line

        as_ordered = _("The order has come as it stands. From now on, a later day decays these seeds.")
        layout.addRow(
            form.row(
                form.button(_("Load order.csv..."), _("An order, edited to what was delivered."), load, has_plan),
                form.button(
                    _("As ordered"), as_ordered, supplies.change, lambda: supplies.stock and not supplies.is_in_hand
                ),
                form.button(
                    _("New order"), _("Forget the seeds in hand."), supplies.order_anew, lambda: supplies.can_order_anew
                ),
            )
        )
        strengths = form.grid(
            [
                number(_("Certificate U"), "strength_u", _("Each seed's air-kerma strength, by the supplier.")),
                day("Certificate date", "assay", _("The day that the certificate's strength is for.")),
                number(_("Own assay U"), "measured_u", _("The mean that was measured here. It changes no dose.")),
                day("Own assay date", "measured_on", _("The day of that measurement, if not the certificate's.")),
            ]
        )
        form.show_while(lambda: supplies.stock, strengths)
        layout.addRow(strengths)
        tooltip = _("All that was received. Type into the last row to add a kind of strand.")
        layout.addRow(form.cells("Stock table", tooltip, lambda: supplies.rows, supplies.enter_cell))
        layout.addRow(form.label("Stock text", lambda: supplies.text))

    def _add_replanning(self, layout: Any) -> None:
        form, presenter, revising = self._form, self._presenter, self._presenter.revising

        def answer(key: str, value: object) -> None:
            setattr(revising.answers, key, value)

        def choose(key: str, title: str) -> None:
            if path := desktop.ask_file(title):
                answer(key, Path(path))

        def start(top_up: bool) -> None:
            given = revising.answers
            presenter.start_replan(
                given.implanted,
                earlier=given.earlier,
                implant_date=given.day,
                abandoned_holes=given.holes,
                top_up=top_up,
            )

        def can_start() -> bool:
            return bool(revising.answers.earlier or self._workspace.current_plan) and presenter.can_solve()

        def line(name: str, key: str, tooltip: str, hint: str) -> Any:
            def enter(text: str) -> None:
                answer(key, (Path(text.strip()) if text.strip() else None) if key == "implanted" else text.strip())

            made = form.line(name, tooltip, lambda: str(getattr(revising.answers, key) or ""), enter)
            made.placeholderText = hint
            return made

        earlier = form.choice(
            "Earlier plan",
            _("Another case's plan is carried over by the gland's centre, and brings its settings."),
            lambda: (revising.sources, revising.answers.earlier),
            partial(answer, "earlier"),
        )
        from_file = form.button(
            _("plan.json..."), _("Start from a saved plan."), partial(choose, "earlier", _("Earlier plan"))
        )
        listed = _("A list of the seeds in place, or of needles as hole, retraction_mm and train.")
        choose_list = form.button(_("List..."), listed, partial(choose, "implanted", _("Already implanted")))
        day = _("The seeds in hand are decayed to this day. A top-up on a later day takes new ones.")
        abandoned = _("Holes whose needles could not be placed. Their seeds are wasted.")
        layout.addRow(_("From"), form.row(earlier, from_file, stretch_first=True))
        layout.addRow(_("Day"), line("Replan day", "day", day, _("{form}, if not the plan's").format(form=_DAY)))
        layout.addRow(
            _("Implanted"), form.row(line("Implanted list", "implanted", listed, ""), choose_list, stretch_first=True)
        )
        layout.addRow(_("Abandoned"), line("Abandoned", "abandoned", abandoned, _("Holes, such as c2.5 E3.0")))
        top_up = _("Add the fewest seeds to a finished or a found implant, at the strength under Prescription.")
        layout.addRow(
            form.row(
                form.button(
                    _("Replan the rest"), _("Change as few needles as will do."), partial(start, False), can_start
                ),
                form.button(_("Top-up"), top_up, partial(start, True), can_start),
            )
        )
