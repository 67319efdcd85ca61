! Reads k from columns 1 to 10 and s from 11 to 20, and prints what it read and a misfit.
program fixed_width
  implicit none
  double precision :: k, s
  read (*, '(E10.3, F10.4)') k, s
  write (*, '(A, 2ES26.17)') 'read', k, s
  write (*, '(A, ES16.8)') 'misfit = ', log(k / 3d-3)**2 + (s + 1.25d0)**2
end program
