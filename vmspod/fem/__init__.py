"""The finite element solution of u_t - eps Δu + b·∇u + g u = f."""

LARGEST_LU = {2: 200_000, 3: 25_000}  # unknowns, by dimension; the factors then take under 1 GB
LARGEST_SYMMETRIC_LU = {2: 450_000, 3: 40_000}
