"""The finite element solution of u_t - eps Δu + b·∇u + g u = f."""
