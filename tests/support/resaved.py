"""A text file as editors and spreadsheets save it again."""

SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.replace("Ω", "ohm").encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no-break spaces": lambda text: text.replace(" V", "\u00a0V").encode(),
}
