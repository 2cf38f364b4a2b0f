//! A dimension that the compiler may know, so that loops over the axes unroll in 2D and 3D.

/// A number of axes.
pub(crate) trait Dim: Copy + Send + Sync + 'static {
    /// Room for one value per axis. It may be longer than the dimension.
    type Array<T: Copy + Send + Sync>: AsRef<[T]> + AsMut<[T]> + Copy + Send + Sync;

    /// Whether the compiler knows it. Only then are the less common paths worth copies of their own.
    const IS_FIXED: bool;

    fn get(self) -> usize;

    fn array<T: Copy + Send + Sync>(self, value: T) -> Self::Array<T>;

    /// Point `index` of packed coordinates.
    #[inline(always)]
    fn point(self, coords: &[f64], index: usize) -> &[f64] {
        &coords[index * self.get()..][..self.get()]
    }

    /// Swaps two points of packed coordinates.
    #[inline(always)]
    fn swap(self, coords: &mut [f64], a: usize, b: usize) {
        let [a, b] = [a, b].map(|index| index * self.get()..(index + 1) * self.get());
        if let Ok([a, b]) = coords.get_disjoint_mut([a, b]) {
            a.swap_with_slice(b);
        }
    }
}

/// A dimension fixed at compile time.
#[derive(Clone, Copy)]
pub(crate) struct Fixed<const N: usize>;

impl<const N: usize> Dim for Fixed<N> {
    type Array<T: Copy + Send + Sync> = [T; N];

    const IS_FIXED: bool = true;

    #[inline(always)]
    fn array<T: Copy + Send + Sync>(self, value: T) -> [T; N] {
        [value; N]
    }

    #[inline(always)]
    fn get(self) -> usize {
        N
    }

    #[inline(always)]
    fn swap(self, coords: &mut [f64], a: usize, b: usize) {
        coords.as_chunks_mut::<N>().0.swap(a, b);
    }
}

impl Dim for usize {
    type Array<T: Copy + Send + Sync> = [T; super::MAX_DIM];

    const IS_FIXED: bool = false;

    #[inline(always)]
    fn array<T: Copy + Send + Sync>(self, value: T) -> Self::Array<T> {
        [value; super::MAX_DIM]
    }

    #[inline(always)]
    fn get(self) -> usize {
        self
    }
}

/// Evaluates `$body` with `$dim` bound to the most specific [`Dim`] for `$value`.
macro_rules! with_dim {
    ($value:expr, |$dim:ident| $body:expr) => {
        match $value {
            2 => {
                let $dim = $crate::geometry::dim::Fixed::<2>;
                $body
            }
            3 => {
                let $dim = $crate::geometry::dim::Fixed::<3>;
                $body
            }
            $dim => $body,
        }
    };
}
pub(crate) use with_dim;
