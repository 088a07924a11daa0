// A worker module with syntax that needs more than the removal of types.
enum Sides {
  Triangle = 3,
}

export function perimeter(side: number): number {
  return side * Sides.Triangle;
}
