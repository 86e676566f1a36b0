# A high-order barrier through sines and cosines.
states: [x, y, th, v]
inputs: [a, w]
dynamics: {x: v*cos(th), y: v*sin(th), th: w, v: a}
barriers: {o: {expr: (x-2)^2 + (y-1)^2 - 1, gains: [1]}}
rate: 1
