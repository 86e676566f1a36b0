# The same with too little torque.
states: [th, w]
inputs: [u]
dynamics: {th: w, w: 10*sin(th) + u/2}
barriers: {e: 1 - th^2/0.0625 - w^2/0.25 - th*w/0.125}
input_bounds: {u: [-5, 5]}
