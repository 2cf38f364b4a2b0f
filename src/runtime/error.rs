//! The error type, and the conversion of panics into it.

/// Why a build or a query failed. The text names the argument and the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The named argument of a C function was NULL.
    #[error("{0} is NULL")]
    NullPointer(&'static str),
    /// A value makes no sense: NaN, a wrong length, a box whose sides are swapped.
    #[error("{0}")]
    InvalidArgument(String),
    /// The request is valid, but this structure does not serve it. The text names one that does.
    #[error("{0}")]
    Unsupported(String),
    /// A stated limit would be passed.
    #[error("{0}")]
    Limit(String),
    /// The memory limit would be passed.
    #[error("{0}")]
    MemoryLimit(String),
    /// The allocator refused this many bytes.
    #[error("out of memory: could not allocate {0} bytes")]
    OutOfMemory(usize),
    /// The progress callback stopped the call.
    #[error("the progress callback cancelled the call")]
    Cancelled,
    /// The caller's norm gave no distance.
    #[error("the norm callback returned NaN or a negative number")]
    BrokenNorm,
    /// A panic was caught, in rcp or in a callback.
    #[error("internal error: {0}")]
    Internal(String),
    /// A file could not be read or written. The text has the path and the system's reason.
    #[error("{0}")]
    Io(String),
    /// The bytes are not a saved index, are damaged, or come from a later release.
    #[error("{0}")]
    Format(String),
}

impl Error {
    /// An error of one kind with a message. It keeps the formatting out of the functions that refuse.
    #[cold]
    #[inline(never)]
    pub(crate) fn with_message(kind: fn(String) -> Self, message: std::fmt::Arguments) -> Self {
        kind(message.to_string())
    }

    /// The same error, as that of one among several: a range of a batch, or a part of a range.
    #[cold]
    pub(crate) fn in_item(self, item: &str, number: usize) -> Self {
        let kind = match self {
            Self::InvalidArgument(_) => Self::InvalidArgument,
            Self::Unsupported(_) => Self::Unsupported,
            Self::Limit(_) => Self::Limit,
            Self::MemoryLimit(_) => Self::MemoryLimit,
            _ => return self,
        };
        kind(format!("{item} {number}: {self}"))
    }
}

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Returns `Error::$kind` with a formatted message from the enclosing function.
macro_rules! refuse {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::runtime::error::Error::with_message($crate::runtime::error::Error::$kind, format_args!($($message)+)))
    };
}
pub(crate) use refuse;

/// The outcome of a step that only speeds a search up. It is `None` if memory was refused.
pub(crate) fn unless_out_of_room<T>(outcome: Result<Option<T>>) -> Result<Option<T>> {
    match outcome {
        Err(Error::OutOfMemory(_) | Error::MemoryLimit(_)) => Ok(None),
        outcome => outcome,
    }
}

/// Runs `work`, and turns a panic into [`Error::Internal`].
#[inline]
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let literal = panic.downcast_ref::<&str>().copied();
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        refuse!(Internal, "{}", literal.or(formatted).unwrap_or("a panic"))
    })
}
