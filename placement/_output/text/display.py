"""The text that `print` shows for a result in Python."""

from placement._assessment.results import Assessment
from placement._output.text.findings import findings, leading
from placement._output.text.wording import headline, remarks, verdict

_MAX_REMARKS = 5  # The text stays short, because the result's attributes hold every remark.


def summary_text(result: Assessment) -> str:
    """Return the verdict, the first few violations and warnings, and the findings, as text."""
    notes = [": ".join(remark) for remark in remarks(result)]
    if more := notes[_MAX_REMARKS:]:
        notes[_MAX_REMARKS:] = [f"See `violations` and `warnings` for {len(more)} more."]
    return "\n".join(
        [f"{verdict(result)}: {headline(result)}", *leading(result), *notes, *findings(result)]
    )
