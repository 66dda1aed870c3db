"""The members that `solve` and the decoder choose from. Nothing here is public."""

__all__: list[str] = []
