//! A dimension that the compiler may know, so that loops over the axes unroll in 2D and 3D.

/// A number of axes.
pub(crate) trait Dim: Copy + Send + Sync + 'static {
    fn get(self) -> usize;

    /// Point `index` of packed coordinates.
    #[inline(always)]
    fn point(self, coords: &[f64], index: usize) -> &[f64] {
        &coords[index * self.get()..][..self.get()]
    }
}

/// A dimension fixed at compile time.
#[derive(Clone, Copy)]
pub(crate) struct Fixed<const N: usize>;

impl<const N: usize> Dim for Fixed<N> {
    #[inline(always)]
    fn get(self) -> usize {
        N
    }
}

impl Dim for usize {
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
