"""The command line, the dashboard, the view and the exports."""

__all__: list[str] = []
