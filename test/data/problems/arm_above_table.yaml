# The tip of a three-link arm above a table: the identity is small only with sums of angles as angles of their own.
states: [a, b, c, p, q, r]
inputs: [u, v, w]
dynamics: {a: p, b: q, c: r, p: u, q: v, r: w}
barriers:
  table: {expr: sin(a) + 0.8*sin(a+b) + 0.5*sin(a+b+c) >= -2, gains: [2]}
