function mpc = case4
% A negative load, an unlimited branch, and a branch and a generator out of service.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0;
	2	1	60	0;  % the town
	3	1	-10	0;
	4	4	99	0;
];
mpc.gen = [
	1	0	0	0	0	1	100	1	70	0;
	2	0	0	0	0	1	100	0	500	0;
];
mpc.branch = [
	1	2	0	0	0	30	45	0	0	0	1;
	1	3	0	0	0	0	0	0	0	0	1;
	3	2	0	0	0	35	40	0	0	0	1;
	1	2	0	0	0	99	99	0	0	0	0;
];
