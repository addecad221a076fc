! The case transient-2d, by fourth-order differences and Heun's method.
! Usage: gfortran -O2 fourth_order.f90 -o fourth_order && ./fourth_order CELLS FILE
program fourth_order
    implicit none
    double precision, parameter :: pi = acos(-1d0), L = 3, R = 2.25d0, ell = 0.6d0, kappa = 2
    double precision, parameter :: D = 0.33d0, t_end = 5
    double precision, allocatable :: x(:), k(:), f(:, :), slope(:, :), V_hat(:, :)
    complex(kind(1d0)), allocatable :: dft(:, :)
    double precision :: h, dt, a, b
    character(1000) :: argument
    integer :: n, i, j, steps

    call get_command_argument(1, argument)
    read (argument, *) n
    h = 2*L/n
    allocate (f(n, n), V_hat(n, n), dft(n, n))
    x = [(-L + (i - 0.5d0)*h, i=1, n)]
    k = [(pi/L*(i - 1 - n/2), i=1, n)]
    do j = 1, n
        do i = 1, n
            a = pi*x(i)/L
            b = pi*x(j)/L
            f(i, j) = (1 + 0.4d0*cos(a) + 0.2d0*sin(b) + 0.2d0*sin(a + 2*b))/(2*L)**2
            V_hat(i, j) = transform(hypot(k(i), k(j)))
            dft(i, j) = exp((0, -1)*k(i)*x(j))/sqrt(dble(n))
        end do
    end do

    steps = n**2/2
    dt = t_end/steps
    do i = 1, steps
        slope = rate(f)
        f = f + dt/2*(slope + rate(f + dt*slope))
    end do

    call get_command_argument(2, argument)
    open (10, file=argument)
    write (10, '(3d24.15)') ((-L + (i - 0.5d0)*h, -L + (j - 0.5d0)*h, f(i, j), i=1, n), j=1, n)
    close (10)

contains

    ! The Fourier transform of V, by Simpson's rule.
    double precision function transform(q)
        double precision, intent(in) :: q
        integer, parameter :: m = 400
        double precision :: s(m - 1), weights(m - 1)
        integer :: p
        s = [(R*p/m, p=1, m - 1)]
        weights = [(R/(3*m)*(2 + 2*mod(p, 2)), p=1, m - 1)]
        transform = sum(weights*2*pi*s*bessel_j0(q*s)*kappa/2*((s - ell)**2 - (R - ell)**2))
    end function

    function derivative(u, axis)
        double precision, intent(in) :: u(n, n)
        integer, intent(in) :: axis
        double precision :: derivative(n, n)
        derivative = (8*(cshift(u, 1, axis) - cshift(u, -1, axis)) - cshift(u, 2, axis) + cshift(u, -2, axis))/(12*h)
    end function

    function rate(u)
        double precision, intent(in) :: u(n, n)
        double precision :: rate(n, n), potential(n, n)
        complex(kind(1d0)) :: modes(n, n)
        integer :: axis
        modes = V_hat*matmul(dft, matmul(u, transpose(dft)))
        potential = real(matmul(conjg(transpose(dft)), matmul(modes, conjg(dft))), kind(1d0))
        rate = 0
        do axis = 1, 2
            rate = rate + derivative(D*derivative(u, axis) + u*derivative(potential, axis), axis)
        end do
    end function

end program
