% Writes the files in this folder: octave make.m. They hold `wave` and `wave_2d` of the reading tests.
save_header_format_string("# Created by Octave");
wave = @(x, t) (1 + 0.5 * exp(-t / 9) .* cos(pi * x / 3 - 1) + 0.2 * sin(2 * pi * x / 3)) / 6;

% A workspace with a variable of each usual type around x (a range) and f.
about = "run 1";
h = 0.25;
x = -2.875:h:2.875;
f = wave(x, 0)';
f_exact = wave(x, 1)';
f_hat = fft(f);
A = speye(24);
B = eye(3);
P = B(:, [2 1 3]);
counts = int32(1:5);
done = true;
empty = [];
mask = x > 0;
notes = {"a", [1 2]};
options.tolerance = single(1e-3);
options.inner.name = 'b';
runs(2).steps = uint8(7);
scaled = @(v) h * v;
sine = @sin;
save workspace.txt
save -binary workspace.bin
save -hdf5 workspace.h5 about x f f_hat A empty mask notes options scaled
save -v4 version4.mat about x f
save -v7 version7.mat about x f f_exact f_hat A mask notes options runs
save -zip workspace.txt.gz about x f
save -ascii -double row-and-column.txt x f
x = x';
save -ascii -double two-columns.txt x f

% A history in 2D on an oblong grid, in a structure, with y along the rows.
out.t = [0 2.5 10];
out.x = -2.5:2.5;
out.y = -2.25:1.5:2.25;
[xx, yy, tt] = meshgrid(out.x, out.y, out.t);
out.rho = wave(xx, tt) .* (1 + 0.3 * sin(pi * yy / 3 + 2)) / 6;
save history.txt out
save -binary history.bin out
save -hdf5 history.h5 out

% Its first time alone, with x along the rows.
rho = out.rho(:, :, 1)';
save matrix.txt rho
save -binary matrix.bin rho
save -hdf5 matrix.h5 rho
