"""The demand of plants that make several products: by product, summed, and drawn from rates."""
