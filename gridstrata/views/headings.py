"""The name of a column as words with a unit, for a chart's title or a table's heading."""

# By the end of a name. The longer come first.
UNITS = {
    **{"t_per_mwh": "t/MWh"},
    **{"usd_per_mwh": "$/MWh", "usd_per_mvarh": "$/MVArh", "usd_per_h": "$/h", "mw_per_mw": "MW/MW"},
    **{"mw_per_mvar": "MW/MVAr", "mwh": "MWh", "mw": "MW", "mvar": "MVAr", "mva": "MVA", "pu": "p.u.", "kv": "kV"},
    **{"t_per_h": "t/h", "deg": "degrees", "percent": "%"},
}
WORDS = {
    "p": "Active power",
    "q": "Reactive power",
    "rho": "ρ",
    "seconds": "Time (s)",
    "is_tie": "Tie line",
    "co2": "CO₂",
}


def heading(column: object, unit: str = "") -> str:
    """`unit` serves if the name has none."""
    name = str(column)
    if ending := next((each for each in UNITS if name.endswith(f"_{each}")), ""):
        name, unit = name.removesuffix(f"_{ending}"), UNITS[ending]
    words = WORDS.get(name) or name[:1].upper() + name[1:].replace("_", " ")
    return f"{words} ({unit})" if unit else words
