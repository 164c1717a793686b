"""The time of `cellrack analyse --json` on a million rows, in three layouts."""

import time
from pathlib import Path

from harness import command, cost_of, scratch

ROWS = 1_000_000
LAYOUTS = {
    "bdf": (
        "Test Time / s,Voltage / V,Current / A,Step Count / 1,Unix Time / s",
        "{t},{v:.5f},{i},{n},{unix}",
    ),
    "maccor": (
        "Rec#\tCyc#\tStep\tTest (Sec)\tStep (Sec)\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\tDPt Time",
        "{t}\t{cycle}\t{n}\t{t}.0000\t{s}.0000\t{ah:.8f}\t{wh:.8f}\t{size:.8f}\t{v:.8f}\t{state}\t0\t{date}",
    ),
    "dates": ("Date;U (V);I (A)", "{date};{comma};{i}"),
}


def write(path: Path, header: str, row: str) -> None:
    with path.open("w") as file:
        print(header, file=file)
        for t in range(ROWS):
            n, s = divmod(t, 3600)
            i, unix = (0, 1, 0, -1)[n % 4], 1_770_000_000 + t
            v, ah = (3, 3, 4, 4)[n % 4] + i * s / 3600, abs(i) * s / 3600
            date = time.strftime("%m/%d/%Y %H:%M:%S", time.gmtime(unix))
            words = {"state": "RCRD"[n % 4], "date": date, "comma": f"{v:.5f}".replace(".", ",")}
            numbers = {"t": t, "n": n, "s": s, "i": i, "v": v, "ah": ah, "wh": ah * (v - i * ah / 2), "unix": unix}
            print(row.format(cycle=n // 4, size=abs(i), **numbers, **words), file=file)


def measure() -> dict[str, float]:
    figures = {}
    with scratch() as folder:
        for name, layout in LAYOUTS.items():
            write(folder / "recording.csv", *layout)
            figures[f"analyse_{name}_s"] = cost_of(command("analyse", folder / "recording.csv", "--json")).seconds
    return {"analyse_million_rows_s": max(figures.values()), **figures}
