"""The whole run at a glance: every coupling node against the steps, and each rank's work and waiting."""

from ...views.charts.agents import every_mismatch, work_of_ranks
from ..charts.live_chart import LiveChart
from ..look import note, text
from ..state.navigator import Navigator
from .tab import SideTab

ABOUT = "During a run, this shows every coupling node at every step, and what each MPI rank did."


class TimelineTab(SideTab):
    def __init__(self, navigator: Navigator) -> None:
        super().__init__(navigator)
        self.heat, self.ranks, self.words = LiveChart("cells"), LiveChart("bars", height=170), note()
        self.layout.objects = [self.heat.pane, self.ranks.pane, self.words]
        self.view.timeline.param.watch(
            lambda event: self.heat.point_at(event.new) if self.layout.visible else None, "step"
        )

    def draw(self) -> None:
        view, words = self.view, ABOUT
        self.heat.pane.visible = self.ranks.pane.visible = has_steps = len(view.frames) > 1
        if has_steps and view.run is not None and view.scene is not None:
            work, idle = work_of_ranks(view.run.record, view.scene, view.theme)
            self.ranks.show(work, view.theme)
            self.heat.show(every_mismatch(view.run.record, view.scale, view.theme), view.theme)
            self.heat.point_at(view.timeline.step)
            words = f"Colours are the partitions'. Gaps are waiting: {idle:.0%} of the ranks' time."
        self.words.object = text(words)
