"""u_t - ∇·(eps κ ∇u) + b·∇u + g u = f."""
