"""The text that `print` shows for a result in Python."""

from placement._assessment.results import Assessment
from placement._output.text.findings import findings, leading
from placement._output.text.wording import headline, remarks, verdict

_MAX_REMARKS = 5  # The text stays short, because the result's attributes hold every remark.


def summary_text(result: Assessment) -> str:
    """Return a short plain-text summary of a result.

    It says whether the layout meets its requirement, lists the first few violations and warnings,
    and then gives the layout's strengths and weaknesses.
    """
    notes = [": ".join(remark) for remark in remarks(result)]
    if more := notes[_MAX_REMARKS:]:
        notes[_MAX_REMARKS:] = [f"See `violations` and `warnings` for {len(more)} more."]
    return "\n".join(
        [f"{verdict(result)}: {headline(result)}", *leading(result), *notes, *findings(result)]
    )
