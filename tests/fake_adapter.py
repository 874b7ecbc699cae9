"""An adapter whose work shows in the text."""

from dataclasses import dataclass, replace

from mojiflow.pipeline.jobs.revise import adapt_job, undo_adaptation


@dataclass(frozen=True)
class Renamer:
    """Its result depends on the glyphs and lattices given, so that repeating it would show."""

    mark: str = "*"

    def identity(self):
        return self.mark

    def study(self, book):
        return f"{self.mark}{len(book)}{sum(len(''.join(page.glyphs.text)) for page in book)}"

    def rescore(self, learnt, page):
        assert len(page.features) == len(page.lattice.line)
        return replace(page.lattice, labels=tuple(x + learnt for x in page.lattice.labels))


def adapt(job, mark="*", where=0):
    adapt_job(job.path, lambda _: Renamer(mark), where, progress=False)


def unadapt(job):
    undo_adaptation(job.path, 0, progress=False)
