"""The finite element solution of u_t - eps Δu + b·∇u + g u = f."""

LARGEST_LU = {2: 200_000, 3: 25_000}  # unknowns, by dimension; the factors then take under 1 GB
