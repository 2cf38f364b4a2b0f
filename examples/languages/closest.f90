! rcp from Fortran 2018. A matrix with one point in each row is column-major, so it needs both strides.
module rcp
  use, intrinsic :: iso_c_binding
  implicit none
  integer(c_int32_t), parameter :: rcp_ok = 0, rcp_structure_general = 0, rcp_shape_box = 0
  integer(c_int64_t), parameter :: rcp_none = -1

  type, bind(c) :: rcp_pair
    integer(c_int64_t) :: first, second
    real(c_double) :: distance
  end type

  abstract interface
    integer(c_int32_t) function size_setter(options, bytes) bind(c)
      import
      type(c_ptr), value :: options
      integer(c_size_t), value :: bytes
    end function
    subroutine destructor(object) bind(c)
      import
      type(c_ptr), value :: object
    end subroutine
  end interface
  procedure(size_setter), bind(c) :: rcp_options_set_stride, rcp_options_set_axis_stride
  procedure(destructor), bind(c) :: rcp_options_free, rcp_index_free

  interface
    type(c_ptr) function rcp_options_new() bind(c)
      import
    end function
    integer(c_int32_t) function rcp_options_set_error_buffer(options, buffer, capacity) bind(c)
      import
      type(c_ptr), value :: options, buffer
      integer(c_size_t), value :: capacity
    end function
    integer(c_int32_t) function rcp_index_build(structure, coords, count, dim, colors, options, out) bind(c)
      import
      integer(c_int32_t), value :: structure
      real(c_double), intent(in) :: coords(*)
      integer(c_size_t), value :: count, dim
      type(c_ptr), value :: colors, options
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function rcp_closest_pair(index, shape, range, range_len, out) bind(c)
      import
      type(c_ptr), value :: index
      integer(c_int32_t), value :: shape
      real(c_double), intent(in) :: range(*)
      integer(c_size_t), value :: range_len
      type(rcp_pair), intent(out) :: out
    end function
  end interface

contains

  ! After a failure the handle is null, and the message says why.
  subroutine build(points, handle, message)
    real(c_double), intent(in) :: points(:, :)
    type(c_ptr), intent(out) :: handle
    character(:), allocatable, intent(out) :: message
    character(kind=c_char, len=1024), target :: buffer
    type(c_ptr) :: options
    integer(c_size_t) :: count
    integer(c_int32_t) :: status

    handle = c_null_ptr
    buffer = 'out of memory' // c_null_char
    count = size(points, 1, c_size_t)
    options = rcp_options_new()
    status = rcp_options_set_error_buffer(options, c_loc(buffer), len(buffer, c_size_t))
    if (status == rcp_ok) status = rcp_options_set_stride(options, 8_c_size_t)
    if (status == rcp_ok) status = rcp_options_set_axis_stride(options, 8 * count)
    if (status == rcp_ok) &
      status = rcp_index_build(rcp_structure_general, points, count, size(points, 2, c_size_t), c_null_ptr, options, handle)
    call rcp_options_free(options)
    message = buffer(:index(buffer, c_null_char) - 1)
  end subroutine
end module

program closest
  use, intrinsic :: ieee_arithmetic
  use rcp
  implicit none
  real(c_double) :: points(4, 2)
  type(c_ptr) :: handle
  type(rcp_pair) :: pair
  character(:), allocatable :: message

  points(:, 1) = [0, 3, 9, 9]
  points(:, 2) = [0, 4, 9, 8]
  call build(points, handle, message)
  if (.not. c_associated(handle)) error stop message
  if (rcp_closest_pair(handle, rcp_shape_box, [real(c_double) :: 0, 0, 5, 5], 4_c_size_t, pair) /= rcp_ok) error stop 'bad box'
  if (pair%first /= rcp_none) &
    print '("rows ", i0, " and ", i0, ", ", f0.1, " apart")', pair%first + 1, pair%second + 1, pair%distance
  call rcp_index_free(handle)

  points(2, 2) = ieee_value(0.0_c_double, ieee_quiet_nan)
  call build(points, handle, message)
  print '("error: ", a)', message
end program
