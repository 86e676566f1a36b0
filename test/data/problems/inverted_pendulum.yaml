# The angle appears bare and in a sine, so the circle alone cannot prove it.
states: [th, w]
inputs: [u]
dynamics: {th: w, w: 10*sin(th) + u/2}
barriers: {e: 1 - th^2/0.0625 - w^2/0.25 - th*w/0.125}
input_bounds: {u: [-8, 8]}
