"""What reports and messages call a layer."""

from services.messages.formatting import exact


def layer_title(label: str | None, limit: float | None, attachment: float) -> str:
    """Returns the layer's label, or else its terms as the market writes them, such as "5,000 xs 1,000"."""
    # An attachment of -0.0 passes validation, and `abs` keeps its sign out of the title.
    return label or f"{exact(limit) if limit else 'Unlimited'} xs {exact(abs(attachment))}"
