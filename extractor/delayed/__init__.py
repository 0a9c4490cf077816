"""The fit with explicit delays: finding them, the poles, passivity and its proof."""
