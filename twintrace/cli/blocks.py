"""A report's blocks in the terminal."""

from collections.abc import Iterable

from comparisons.output.report.blocks import Block, Bullets, Heading, ReportTable, Text
from twintrace.cli.terminal import say, show_table


def show_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        match block:
            case Text():
                say(block.text, style="bold" if block.tone == "lead" else None)
            case Heading():
                say(f"\n{block.text}", style="bold")
            case Bullets():
                say("\n".join(f"- {item}" for item in block.items))
            case ReportTable():
                say(f"\n{block.caption}")
                show_table(block.headers, block.rows, labels=block.labels, remarks=block.remarks)
