"""The comparison as an SVG bar chart, with a scale for each workload."""

from harness import Run

ROW, LEFT, LONGEST = 17, 200, 440


def draw(results: dict[str, dict[str, Run]]) -> str:
    shapes, y = ['<text x="12" y="22">Seconds; shorter is better. Each workload has its own scale.</text>'], 38
    for workload, runs in results.items():
        slowest = max(run.seconds for run in runs.values())
        shapes.append(f'<text x="12" y="{y + 11}" font-weight="bold">{workload}</text>')
        for engine, run in runs.items():
            width, colour = LONGEST * run.seconds / slowest, "#d9480f" if engine == "rdd" else "#9aa5b1"
            shapes += [
                f'<text x="{LEFT - 8}" y="{y + 11}" text-anchor="end">{engine}</text>',
                f'<rect x="{LEFT}" y="{y}" width="{width:.1f}" height="{ROW - 4}" fill="{colour}"/>',
                f'<text x="{LEFT + width + 6:.1f}" y="{y + 11}">{run.seconds:.2f}</text>',
            ]
            y += ROW
        y += 12
    size = f'width="{LEFT + LONGEST + 60}" height="{y}"'
    start = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    return "\n".join([start, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])
