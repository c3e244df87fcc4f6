"""`evofuzz plugins`."""

from evofuzz._cli.options import AsJson


def plugins(as_json: AsJson = False) -> None:
    """List the installed components and the ready configs."""
    from dataclasses import asdict

    from evofuzz._cli.terminal import print_json, print_table, tell
    from evofuzz._config.ready import ready_configs
    from evofuzz._discovery.registry import installed
    from evofuzz._display.tables import Table

    registry = installed()
    components = [
        {
            "kind": offer.component.kind,
            "type": offer.component.type,
            "package": offer.package,
            "version": offer.version,
            "summary": (offer.component.__doc__ or "").strip().split("\n")[0],
        }
        for offer in sorted(registry.offers, key=lambda o: (o.component.kind, o.component.type))
    ]
    ready = sorted(ready_configs())
    if as_json:
        failures = [asdict(failure) for failure in registry.failures]
        print_json({"components": components, "failures": failures, "ready_configs": ready})
    else:
        headings = ["kind", "type", "package", "version", "summary"]
        rows = [list(component.values()) for component in components]
        print_table(Table(headings, rows, [f"Ready configs: {', '.join(ready)}"]))
    for failure in registry.failures:
        tell(f"warning: {failure}")
