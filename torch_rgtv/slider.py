"""Before and after under a slider, as HTML that needs nothing from outside."""

from base64 import b64encode
from html import escape
from io import BytesIO

from torch import Tensor

from .plot import to_pillow

# Each element has its style inline, since some notebook viewers drop style sheets.
VIEW = """<div style="max-width:{width}px;margin:0 0 1em">
<div>{caption}</div>
<div style="position:relative;line-height:0">
<img alt="after" src="{after}" style="width:100%;margin:0">
<img alt="before" src="{before}" style="width:100%;margin:0;position:absolute;left:0;top:0;\
clip-path:inset(0 50% 0 0)">
</div>
<input type="range" aria-label="before on the left, after on the right" value="50" step="any" \
style="width:100%;margin:0" oninput="this.previousElementSibling.lastElementChild.style.clipPath=\
'inset(0 '+(100-this.value)+'% 0 0)'">
</div>"""


def slider(caption: str, before: Tensor, after: Tensor) -> str:
    """Of two single images of one size."""
    sources = {"before": _data_url(before), "after": _data_url(after)}
    return VIEW.format(caption=escape(caption), width=max(before.shape[-1], 256), **sources)


def _data_url(image: Tensor) -> str:
    file = BytesIO()
    to_pillow(image).save(file, "JPEG", quality=92, subsampling=0)
    return f"data:image/jpeg;base64,{b64encode(file.getvalue()).decode()}"
